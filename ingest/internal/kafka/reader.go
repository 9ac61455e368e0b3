package kafka

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rosette-index/rosette/ingest/internal/kafka/topic"
	"github.com/rosette-index/rosette/internal/base/wait"
)

const (
	// poll is how long a fetch waits for records. A quiet feed hears from its
	// brokers this often.
	poll = 200 * time.Millisecond
	// lapse is a silence in which the topic could have been replaced without
	// any request failing. After one, the feed makes sure of it again.
	lapse = 2 * time.Second
)

// read fetches the partitions of one broker, from their cursors on.
func (s *session) read(ctx context.Context, group []int32, cursors []cursor) error {
	from := make([]Position, len(group))
	for i, p := range group {
		from[i] = Position{Partition: p, Offset: cursors[p].Next}
	}
	for rest, heard := time.Duration(0), time.Now(); ; rest = poll {
		silence := time.AfterFunc(lapse, func() { s.health.silent(group) })
		raw, err := s.topic.Fetch(ctx, from, rest)
		throttle, throttled := errors.AsType[*topic.ThrottledError](err)
		if throttled {
			s.health.throttled(throttle.Wait)
			raw, err = s.sight(ctx, from, min(throttle.Wait, poll))
		}
		if silence.Stop(); err != nil {
			return err
		}
		// The first fetch follows the check directly, however long it takes.
		if rest > 0 && time.Since(heard) > lapse || s.identity.doubted.Swap(false) {
			return errStartOver
		}
		heard = time.Now()
		chunks := make([]*chunk, len(raw))
		for i, c := range raw {
			if c.End, err = s.committedEnd(ctx, c); err != nil {
				return err
			}
			chunks[i] = s.parseChunk(c)
			from[slices.IndexFunc(from, func(p Position) bool { return p.Partition == c.Partition })].Offset = c.Next
		}
		select {
		case s.fetched <- chunks:
		case <-ctx.Done():
			return ctx.Err()
		}
		// The first partition asked for is served first, so they take turns.
		if !throttled {
			from = append(from[1:], from[0])
		}
	}
}

// sight stands in for a fetch while the broker allows none. Its chunks are empty and say
// where the partitions end, so the lag stays true and a feed that has none stays current.
func (s *session) sight(ctx context.Context, from []Position, rest time.Duration) ([]topic.Chunk, error) {
	if err := wait.For(ctx, rest); err != nil {
		return nil, err
	}
	asked, broker := time.Now(), s.layout[from[0].Partition]
	ends, faults := s.topic.Offsets(ctx, s.layout.Where(func(p int32) bool { return s.layout[p] == broker }), topic.Last)
	chunks := make([]topic.Chunk, len(from))
	for i, at := range from {
		end := ends[at.Partition]
		if err := faults[at.Partition]; err != nil {
			return nil, err
		} else if end < at.Offset {
			return nil, &topic.OutOfRangeError{Position: at}
		}
		chunks[i] = topic.Chunk{Partition: at.Partition, From: at.Offset, Next: at.Offset, Stable: end, End: end, Asked: asked}
	}
	return chunks, nil
}

// committedEnd returns how far a partition must be read to be current. An open
// transaction that blocks it counts only if something committed lies behind.
func (s *session) committedEnd(ctx context.Context, c topic.Chunk) (int64, error) {
	if c.From != c.Stable || c.Stable >= c.End {
		return c.End, nil
	}
	held, _, err := s.topic.Held(ctx, Position{Partition: c.Partition, Offset: c.Stable}, c.End, func(topic.Record) bool { return true })
	if held {
		return c.End, err
	}
	return c.Stable, err
}
