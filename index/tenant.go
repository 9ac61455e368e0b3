package index

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"github.com/rosette-index/rosette/bitmap"
)

// What a tenant keeps beside its plan's spaces.
const (
	catalogSpace bitmap.Space = 0 // the dictionary behind plan.Catalog
	metaSpace    bitmap.Space = 0 // values:

	stateValue  = 0 // the state, rewritten by every transaction
	schemaValue = 1 // the schema's text
)

// A Version is a point in the history of a tenant.
type Version struct {
	// Epoch tells apart tenants that have had the same name. It is the time
	// of the tenant's first transaction, in Unix nanoseconds.
	Epoch    int64
	Revision uint64 // how many transactions it has had
	Sequence uint64 // the last [Transaction.Sequence] among them
}

// A state is what a tenant records of each revision.
type state struct {
	Version
	time      time.Time // when it was applied
	sequenced uint64    // the revision that Sequence came with
	schema    uint64    // the number of its schema
}

func (s *state) encode() string {
	var b []byte
	for _, v := range []uint64{uint64(s.Epoch), s.Revision, s.Sequence, uint64(s.time.UnixNano()), s.sequenced, s.schema} {
		b = binary.AppendUvarint(b, v)
	}
	return string(b)
}

func readState(r *bitmap.Reader) (*state, error) {
	b := []byte(r.Value(metaSpace, stateValue, 0))
	if err := outcome(r, nil); err != nil {
		return nil, err
	}
	var s state
	var epoch, nanos uint64
	for _, v := range []*uint64{&epoch, &s.Revision, &s.Sequence, &nanos, &s.sequenced, &s.schema} {
		var n int
		if *v, n = binary.Uvarint(b); n <= 0 {
			return nil, errors.New("a tenant's stored state is missing or corrupt")
		}
		b = b[n:]
	}
	s.Epoch, s.time = int64(epoch), time.Unix(0, int64(nanos))
	return &s, nil
}

type tenant struct {
	id   uint32
	sets *bitmap.Namespace

	// newest moves only after the store and its cache hold the revision, which
	// is what makes a transaction appear whole.
	newest atomic.Pointer[state]

	// schemas are the last few in use, compiled when first needed.
	schemas [4]atomic.Pointer[compiled]
}

func (t *tenant) schemaSlot(number uint64) *atomic.Pointer[compiled] {
	return &t.schemas[number%uint64(len(t.schemas))]
}

func openTenant(store *bitmap.Store, id uint32) (*tenant, error) {
	sets, err := store.Namespace(id)
	if err != nil {
		return nil, err
	}
	t := &tenant{id: id, sets: sets}
	s, err := t.stateAt(math.MaxUint64)
	t.newest.Store(s)
	return t, err
}

func (t *tenant) stateAt(revision uint64) (*state, error) {
	r := t.sets.At(revision)
	return readState(&r)
}

// search returns the last retained state up to a revision that is not past some
// point, or nil if all are. Once past, later states must be too.
func (t *tenant) search(last uint64, past func(*state) bool) (*state, error) {
	var found *state
	for first := max(t.sets.Horizon(), 1); first <= last; {
		s, err := t.stateAt(first + (last-first)/2)
		switch {
		case err != nil:
			return nil, fmt.Errorf("search history: %w", err)
		case past(s):
			last = s.Revision - 1
		default:
			found, first = s, s.Revision+1
		}
	}
	return found, nil
}
