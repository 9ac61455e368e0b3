package bitmap

import (
	"errors"
	"iter"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
)

var (
	// ErrCollected means that a revision is older than its namespace's horizon.
	ErrCollected = errors.New("the revision is no longer retained")
	// ErrRetired means that a namespace was dropped, or the store restored.
	ErrRetired = errors.New("the data was replaced while it was being read")
)

// A Reader reads one namespace at one revision. It is cheap to make, and is not
// for concurrent use.
//
// Its methods return no errors. After a failure they return empty results, and
// Err reports it, so an algorithm over many sets checks once, at its end.
type Reader struct {
	ns       *Namespace
	revision uint64
	txn      *Txn // whose uncommitted writes are seen; usually nil
	err      error
	names    *entry // the last page of them, since lists name neighbours
	hits     uint32 // see hitSample

	// extents are the last few that were read, outside a transaction. Whatever lies past
	// one is of a later revision.
	extents [4]knownExtent
}

// At returns a reader of the namespace as it was at revision.
func (ns *Namespace) At(revision uint64) Reader {
	return Reader{ns: ns, revision: revision, hits: rand.Uint32()}
}

// Err returns nil if all that r has returned so far is true.
func (r *Reader) Err() error {
	// Collection may have overtaken the reader at any point, even unnoticed
	// behind a cached page. The horizon rises first, so this check is enough.
	if horizon := r.ns.horizon.Load(); horizon == retired {
		return ErrRetired
	} else if r.revision < horizon {
		return ErrCollected
	}
	return r.err
}

func (r *Reader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

// Get returns one set.
func (r *Reader) Get(space Space, id uint32) Set {
	if open := r.opened(space, id); open != nil {
		return r.whole(space, id, open.head(id))
	}
	return r.set(space, id, r.page(space, id/pageSize))
}

// Image returns the union of the sets with the given ids.
func (r *Reader) Image(space Space, ids Set) Set {
	var u Union
	for _, s := range r.Each(space, ids) {
		u.Or(s)
	}
	return u.Set()
}

// Each yields those of ids whose set is not empty, in order, with their sets.
func (r *Reader) Each(space Space, ids Set) iter.Seq2[uint32, Set] {
	return func(yield func(uint32, Set) bool) {
		r.eachPresent(space, ids, func(id uint32, h head) bool {
			if h.isLarge() {
				return yield(id, r.large(space, id, h.version))
			}
			return yield(id, Set{few: h.ids})
		})
	}
}

// Holders returns those of ids whose set is not empty.
func (r *Reader) Holders(space Space, ids Set) Set {
	var holders []uint32
	r.eachPresent(space, ids, func(id uint32, _ head) bool {
		holders = append(holders, id)
		return true
	})
	return fromSorted(holders)
}

// Preimage returns the ids, from first up to but not including end, whose sets
// meet targets. It reads every page in between.
func (r *Reader) Preimage(space Space, first, end uint32, targets Set) Set {
	var ids []uint32
	dense := targets.dense(int(end - first))
	for number := first / pageSize; number < r.extent(space) && number*pageSize < end; number++ {
		p := r.page(space, number)
		direct := dense != nil && p.isSingles()
		for k, rest := 0, p.present; rest != 0; k, rest = k+1, rest&(rest-1) {
			id := number*pageSize + uint32(bits.TrailingZeros64(rest))
			if (direct && dense.contains(p.words[k]) || !direct && r.set(space, id, p).Intersects(targets)) && id >= first && id < end {
				ids = append(ids, id)
			}
		}
	}
	return fromSorted(ids)
}

// Meeting is Preimage, among some ids that may lie far apart.
func (r *Reader) Meeting(space Space, ids, targets Set) Set {
	var meeting []uint32
	var dense denseSet
	if n := ids.Len(); n >= pageSize {
		dense = targets.dense(n)
	}
	for id, s := range r.Each(space, ids) {
		if direct := dense != nil && len(s.few) == 1; direct && dense.contains(s.few[0]) || !direct && s.Intersects(targets) {
			meeting = append(meeting, id)
		}
	}
	return fromSorted(meeting)
}

// eachPresent calls fn for each of ids whose set is not empty, until it returns false.
// It looks up each page once.
func (r *Reader) eachPresent(space Space, ids Set, fn func(uint32, head) bool) {
	if ids.IsEmpty() {
		return
	}
	var p *page
	var open *openPage
	number, extent := uint32(math.MaxUint32), r.extent(space)
	for run := range ids.runs() {
		for _, id := range run {
			if id/pageSize != number {
				if number = id / pageSize; number >= extent {
					return
				} else if open = r.opened(space, id); open == nil {
					p = r.pageWithin(space, number)
				}
			}
			if open != nil {
				if h := open.head(id); !h.isEmpty() && !fn(id, h) {
					return
				}
			} else if p.has(id) && !fn(id, p.head(id)) {
				return
			}
		}
	}
}

// Scan yields the sets of a space that are not empty, in order of id, starting
// at first. In a transaction, it may miss sets written while it runs.
func (r *Reader) Scan(space Space, first uint32) iter.Seq2[uint32, Set] {
	return func(yield func(uint32, Set) bool) {
		var staged []uint32
		if r.txn != nil {
			staged = r.txn.stagedPages(space)
		}
		for number, ok := first/pageSize, true; ok && number <= math.MaxUint32/pageSize; {
			p := r.page(space, number)
			for rest := p.present; rest != 0; rest &= rest - 1 {
				id := number*pageSize + uint32(bits.TrailingZeros64(rest))
				if id >= first && !yield(id, r.set(space, id, p)) {
					return
				}
			}
			if number++; p.present == 0 {
				number, ok = r.nextPage(space, number, staged)
			}
		}
	}
}

// nextPage skips the pages from number on that are certainly empty.
func (r *Reader) nextPage(space Space, number uint32, staged []uint32) (uint32, bool) {
	if r.err != nil || number > math.MaxUint32/pageSize {
		return 0, false
	}
	next, ok, err := r.ns.nextPage(space, number)
	r.fail(err)
	if i, _ := slices.BinarySearch(staged, number); i < len(staged) && (!ok || staged[i] < next) {
		return staged[i], true
	}
	return next, ok
}

// Value returns one value, or "" if it is absent.
func (r *Reader) Value(space Space, id, sub uint32) string {
	key := r.ns.cacheKey(kindValue, space, id, uint64(sub))
	read := func(e *entry, revision uint64) error {
		value, written, err := r.ns.store.version(bare(r.ns.stem(kindValue, uint32(space), id, sub)), revision)
		e.text, e.since = string(value), written
		return err
	}
	e := r.lookup(&key)
	if e == nil {
		e = r.load(key, func(e *entry) error { return read(e, newest) })
	}
	if e.since > r.revision {
		e = &entry{}
		r.fail(read(e, r.revision))
	}
	return e.text
}

// Range returns bounds on the ids, from one on, that have a set. The first is as far on as a
// transaction's reader can tell, since a trial gives out ids after a wide gap.
func (r *Reader) Range(space Space, from uint32) (first, end uint32) {
	end = uint32(min(uint64(r.extent(space))*pageSize, MaxID+1))
	if r.txn == nil {
		return min(from, end), end
	} else if number, ok := r.nextPage(space, from/pageSize, r.txn.stagedPages(space)); ok {
		return min(max(from, number*pageSize), end), end
	}
	return end, end
}

// extent returns a number of pages past which a space has never had a set. It
// spares a seek, and an entry, for each page of a relation that is little used.
func (r *Reader) extent(space Space) uint32 {
	known := &r.extents[space%Space(len(r.extents))]
	if known.space == space && known.pages != 0 {
		return known.pages - 1
	}
	key := r.ns.cacheKey(kindExtent, space, 0, 0)
	e := r.lookup(&key)
	if e == nil {
		e = r.load(key, r.ns.readExtent)
	}
	if r.txn == nil {
		*known = knownExtent{space, e.extent + 1}
	}
	return e.extent
}

type knownExtent struct {
	space Space
	pages uint32 // one more than the extent, or zero for none
}

var emptyPage page

func (r *Reader) page(space Space, number uint32) *page {
	if number >= r.extent(space) {
		return &emptyPage
	}
	return r.pageWithin(space, number)
}

// pageWithin is page, for a number that is less than the space's extent.
func (r *Reader) pageWithin(space Space, number uint32) *page {
	key := r.ns.cacheKey(kindSet, space, number, 0)
	e := r.lookup(&key)
	if e == nil {
		e = r.load(key, func(e *entry) error { return r.ns.readPage(e, newest) })
	}
	if e.since > r.revision {
		key.sub = r.revision + 1 // zero is the current page
		if e = r.lookup(&key); e == nil {
			e = r.load(key, func(e *entry) error { return r.ns.readPage(e, r.revision) })
		}
	}
	return &e.page
}

func (r *Reader) set(space Space, id uint32, p *page) Set { return r.whole(space, id, p.head(id)) }

func (r *Reader) whole(space Space, id uint32, h head) Set {
	if !h.isLarge() {
		return Set{few: h.ids}
	}
	return r.large(space, id, h.version)
}

func (r *Reader) large(space Space, id uint32, version uint64) Set {
	if r.txn != nil {
		if s, ok := r.txn.stagedLarge(space, id); ok {
			return s
		}
	}
	key := r.ns.cacheKey(kindChunk, space, id, version)
	e := r.lookup(&key)
	if e == nil {
		e = r.load(key, func(e *entry) error {
			found, err := r.ns.readChunks(space, id, version)
			if err == nil {
				e.large = found.join().many
			}
			return err
		})
	}
	return Set{many: e.large}
}

// lookup returns an entry without reading Pebble, or nil.
func (r *Reader) lookup(key *cacheKey) *entry {
	if r.txn != nil {
		if e := r.txn.staged(key); e != nil {
			return e
		}
	}
	return r.cached(key)
}

// load returns the entry that read fills in, or an empty one after a failure.
func (r *Reader) load(key cacheKey, read func(*entry) error) *entry {
	if r.err == nil {
		e, err := r.ns.store.cache.load(key, read)
		if err == nil {
			return e
		}
		r.fail(err)
	}
	return &entry{}
}

func (ns *Namespace) cacheKey(kind uint32, space Space, id uint32, sub uint64) cacheKey {
	return cacheKey{owner: ns.owner, kind: kind, space: space, id: id, sub: sub}
}
