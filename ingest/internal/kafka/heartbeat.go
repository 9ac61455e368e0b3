package kafka

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rosette-index/rosette/ingest/internal/kafka/topic"
)

// A heartbeat is a record with no value, and a key such as
// "heartbeat at 2030-01-31T12:00:00.000000Z". It says that whatever its source
// committed before that time, and sends to this partition, comes before it. Kafka
// orders nothing across partitions, so each needs its own.
//
// The time is the source's, and not that of arrival, so a producer that is far
// behind vouches only for the past. That also leaves nothing to store: a heartbeat
// means the same to whoever reads it, however late. To the first release it is a
// tombstone, which is ignored.
const heartbeatKey = "heartbeat at "

const (
	// clockTolerance is how far ahead of this node's clock a heartbeat may be.
	clockTolerance = time.Second
	// lateHeartbeat is the age at which the status remarks on one.
	lateHeartbeat = 5 * time.Second
)

// heartbeatIn returns the time of a record that is a heartbeat.
func heartbeatIn(r *topic.Record) (time.Time, bool) {
	if !bytes.Contains(r.Key, []byte(heartbeatKey)) {
		return time.Time{}, false
	}
	text, prefixed := strings.CutPrefix(textOf(r.Key), heartbeatKey)
	beat, err := time.Parse(time.RFC3339Nano, text)
	entry, _ := entryIn(r.Value)
	return beat, prefixed && err == nil && len(entry) == 0
}

// A pulse is what the heartbeats among some records of a partition say.
type pulse struct {
	last  time.Time     // the newest that can be believed
	ahead time.Duration // how far in the future the final one was, if it cannot
}

func (p *pulse) hear(beat, now time.Time) {
	if lead := beat.Sub(now); lead > clockTolerance {
		p.ahead = lead
	} else {
		p.follow(pulse{last: now.Add(min(lead, 0))}) // which ages by the monotonic clock
	}
}

// follow adds what later records say. A producer that restarts sends old heartbeats again.
func (p *pulse) follow(next pulse) {
	if next.last.After(p.last) {
		p.last = next.last
	}
	if next != (pulse{}) {
		p.ahead = next.ahead
	}
}

// pulseWarning describes the partition whose heartbeat is oldest, if all is not well.
func (h *health) pulseWarning(now time.Time) string {
	if !h.heartbeats {
		if slices.ContainsFunc(h.partitions, func(p partitionHealth) bool { return now.Sub(p.pulse.last) < lateHeartbeat }) {
			return "the topic has heartbeats, but without --kafka-heartbeats reads will not go stale if they stop"
		}
		return ""
	}
	oldest := 0
	for i, p := range h.partitions {
		if p.pulse.last.Before(h.partitions[oldest].pulse.last) {
			oldest = i
		}
	}
	switch p := h.partitions[oldest].pulse; {
	case p.ahead > 0:
		return fmt.Sprintf("the last heartbeat in partition %d was %v in the future, and does not count: check the clocks of this node and of the database",
			oldest, p.ahead.Round(time.Second))
	case p.last.IsZero():
		return fmt.Sprintf("no heartbeat has been read from partition %d: check that the producer, such as Debezium, runs and sends one to every partition", oldest)
	case now.Sub(p.last) > lateHeartbeat:
		return fmt.Sprintf("the last heartbeat read from partition %d is %v old: check whether the producer, such as Debezium, has stopped or is behind",
			oldest, now.Sub(p.last).Round(time.Second))
	}
	return ""
}
