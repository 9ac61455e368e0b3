package index

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/audit"
	"github.com/rosette-index/rosette/index/internal/spaces"
)

// A Version is a point in the history of a tenant.
type Version struct {
	// Epoch tells apart histories that have had the same name. It is the time,
	// in Unix nanoseconds, of the tenant's first transaction or its last fork.
	Epoch    int64
	Revision uint64 // how many transactions it has had
	Sequence uint64 // the last [Transaction.Sequence] among them
}

// A state is what a tenant records of each revision. It is stored as the length
// and text of feed.Upstream, and then uvarints: stateFields of them, two for each
// fork, and three for each of feed.Last.
type state struct {
	Version
	time      time.Time // when it was applied
	sequenced uint64    // the revision that Sequence came with
	schema    uint64    // the number of its schema
	tuples    uint64    // how many are stored
	feed      Feed
	forks     []fork
	sweeping  sweeping

	// These are of the newest state only, and are not stored with it.
	audit    audit.Head
	recorded time.Time // when that record was made
}

// notBefore returns now, unless the tenant has already been at a later time. What it
// then found expired must stay so, whatever a clock says.
func (s *state) notBefore(now time.Time) time.Time {
	if now.Before(s.time) {
		now = s.time
	}
	if now.Before(s.recorded) {
		now = s.recorded
	}
	return now
}

// A fork is an earlier epoch, and its last revision that this history has.
type fork struct {
	epoch int64
	last  uint64
}

const stateFields = 16

func (s *state) encode() string {
	var unsequenced uint64
	if s.feed.Unsequenced {
		unsequenced = 1
	}
	b := append(binary.AppendUvarint(make([]byte, 0, 96), uint64(len(s.feed.Upstream))), s.feed.Upstream...)
	for _, v := range [stateFields]uint64{
		uint64(s.Epoch), s.Revision, s.Sequence, uint64(s.time.UnixNano()), s.sequenced, s.schema, s.tuples,
		s.feed.Source, s.feed.since, unsequenced, uint64(len(s.forks)),
		s.sweeping.deleted, s.sweeping.scanned, s.sweeping.condemned, s.sweeping.floor, uint64(s.sweeping.time),
	} {
		b = binary.AppendUvarint(b, v)
	}
	for _, f := range s.forks {
		b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(f.epoch)), f.last)
	}
	for _, a := range s.feed.Last {
		for _, v := range [...]uint64{uint64(a.Partition), uint64(a.Offset), a.Revision} {
			b = binary.AppendUvarint(b, v)
		}
	}
	return string(b)
}

var errCorruptState = errors.New("a tenant's stored state is missing or corrupt")

func readState(r *bitmap.Reader) (*state, error) {
	b := []byte(r.Value(spaces.Meta, spaces.StateValue, 0))
	if err := outcome(r, nil); err != nil {
		return nil, err
	}
	size, n := binary.Uvarint(b)
	if n <= 0 || size > uint64(len(b)-n) {
		return nil, errCorruptState
	}
	upstream, b := string(b[n:n+int(size)]), b[n+int(size):]
	var f []uint64
	for v, n := binary.Uvarint(b); n > 0; v, n = binary.Uvarint(b) {
		f, b = append(f, v), b[n:]
	}
	if len(b) > 0 || len(f) < stateFields || f[10] > uint64(len(f)-stateFields)/2 || (len(f)-stateFields-2*int(f[10]))%3 != 0 {
		return nil, errCorruptState
	}
	s := &state{
		Version: Version{int64(f[0]), f[1], f[2]}, time: time.Unix(0, int64(f[3])), sequenced: f[4], schema: f[5], tuples: f[6],
		feed:     Feed{Source: f[7], since: f[8], Unsequenced: f[9] != 0, Upstream: upstream},
		sweeping: sweeping{f[11], f[12], f[13], f[14], int64(f[15])},
	}
	forks := int(f[10])
	for f = f[stateFields:]; len(s.forks) < forks; f = f[2:] {
		s.forks = append(s.forks, fork{int64(f[0]), f[1]})
	}
	for ; len(f) > 0; f = f[3:] {
		s.feed.Last = append(s.feed.Last, Applied{int32(f[0]), int64(f[1]), f[2]})
	}
	return s, nil
}
