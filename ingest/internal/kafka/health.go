package kafka

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

var (
	errNoKafka  = errors.New("the node was started without Kafka's brokers and topic")
	errStarting = errors.New("the feed is starting")
	errStopped  = errors.New("the feed is not running on this node")
)

// health is how well the feed is keeping up. None of it is stored.
type health struct {
	// synced is the latest time such that the cursors are past all that the
	// topic had then, or nil if there has been none. Committed records behind an
	// open transaction hold it back, since one may be a revocation.
	synced atomic.Pointer[time.Time]
	// With heartbeats, synced is also no later than the last in any partition.
	heartbeats bool
	// outage is the same for the partitions that were not out, when some last were.
	outage atomic.Pointer[outage]

	mu         sync.Mutex
	reading    bool
	trouble    error // why it is not reading, if it has tried
	partitions []partitionHealth
	compaction compaction
	throttle   time.Time // when the last that a broker asked for ends
}

type partitionHealth struct {
	end    int64
	synced time.Time
	goal   sighting // the oldest that the cursor has not reached
	pulse  pulse    // of the records before the cursor
	fault  error    // why the session does not read it
	out    bool
}

// A sighting is where a partition ended at some time.
type sighting struct {
	end  int64
	time time.Time
}

func (h *health) start() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.trouble = nil
}

// sighted records where the partitions end, but for those whose end is negative.
func (h *health) sighted(ends []int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	old := h.partitions
	h.partitions = make([]partitionHealth, len(ends))
	copy(h.partitions, old)
	for i, end := range ends {
		if end >= 0 {
			h.partitions[i].end = end
		}
	}
}

// resume takes a fault or nil for each partition that was just sighted, and reports
// whether that is other than how the feed was doing.
func (h *health) resume(faults []error) (news bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	news, h.reading, h.trouble = h.trouble != nil, true, nil
	for i, old := range h.partitions {
		news = news || (old.fault == nil) != (faults[i] == nil)
		h.partitions[i] = partitionHealth{end: old.end, fault: faults[i], out: old.out || faults[i] != nil}
	}
	return news
}

func (h *health) throttled(wait time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.throttle = time.Now().Add(wait)
}

// fail reports whether the trouble is worth another line in the log.
func (h *health) fail(err error) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	news := h.trouble == nil || isLoss(err) != isLoss(h.trouble) || errors.Is(err, errCompacted) != errors.Is(h.trouble, errCompacted)
	h.reading, h.trouble = false, err
	return news
}

// fault returns why the feed is not reading, or nil.
func (h *health) fault() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.reading && h.trouble == nil {
		return errStarting
	}
	return h.trouble
}

// passed records chunks whose cursors have been committed.
func (h *health) passed(chunks []*chunk) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, s := range chunks {
		p := &h.partitions[s.Partition]
		p.end = s.End
		p.pulse.follow(s.pulse)
		if s.Next >= p.goal.end {
			if p.goal.time.After(p.synced) {
				p.synced = p.goal.time
			}
			p.goal = sighting{s.End, s.Asked}
		}
		if s.Next >= s.End {
			p.synced = s.Asked
		}
		p.out = p.out && s.Asked.Sub(p.synced) > lapse
	}
	var out []int32
	var all, others []time.Time
	for i, p := range h.partitions {
		if h.heartbeats && p.pulse.last.Before(p.synced) {
			p.synced = p.pulse.last
		}
		if all = append(all, p.synced); p.out {
			out = append(out, int32(i))
		} else {
			others = append(others, p.synced)
		}
	}
	if h.advance(slices.MinFunc(all, time.Time.Compare)); len(out) > 0 && len(others) > 0 {
		h.advanceBut(out, slices.MinFunc(others, time.Time.Compare))
	}
}

func (h *health) advance(synced time.Time) {
	if synced.After(h.syncedAt()) {
		h.synced.Store(&synced)
	}
}

func (h *health) syncedAt() time.Time {
	if t := h.synced.Load(); t != nil {
		return *t
	}
	return time.Time{}
}

// warnings say what an operator should know of a feed that is reading.
func (h *health) warnings(now time.Time) []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.reading {
		return nil
	}
	var throttling string
	if now.Sub(h.throttle) < 10*time.Second {
		throttling = `a broker throttles the feed: raise the quota of its user, or of the client id "rosette"`
	}
	return slices.DeleteFunc([]string{h.pulseWarning(now), h.compaction.warning, throttling}, func(w string) bool { return w == "" })
}

func (h *health) end(partition int) int64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	if partition < len(h.partitions) {
		return h.partitions[partition].end
	}
	return 0
}
