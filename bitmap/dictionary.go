package bitmap

import (
	"encoding/binary"
	"errors"
	"math"
	"strings"

	"github.com/cockroachdb/pebble/v2"
)

// MaxID is the largest id that a dictionary gives out. Callers may use the few
// above it to stand for names that have none.
const MaxID = math.MaxUint32 - 16

// ErrFull means that a dictionary has given out all its ids.
var ErrFull = errors.New("a dictionary has run out of ids")

// ID returns the id of a name. Dictionaries have no versions, so the name may have
// been added after r's revision, in which case no set at that revision has it.
func (r *Reader) ID(space Space, name string) (id uint32, ok bool) {
	if r.txn != nil {
		if id, ok := r.txn.batch.ids[nameKey{dictionaryKey{r.ns, space}, name}]; ok {
			return id, true
		}
	}
	hints := r.ns.store.cache.hints
	tag := hints.tag(r.ns.owner, space, name)
	if id, ok := hints.find(tag, func(id uint32) bool {
		hinted, ok := r.name(space, id)
		return ok && hinted == name
	}); ok {
		return id, true
	}
	id, _, ok = r.readID(space, name)
	if ok {
		hints.put(tag, id)
	}
	return id, ok
}

// Knows reports whether a name had an id by r's revision. It is slower than ID,
// and does not see uncommitted names.
func (r *Reader) Knows(space Space, name string) bool {
	_, since, ok := r.readID(space, name)
	return ok && since <= r.revision
}

func (ns *Namespace) idKey(dst []byte, space Space, name string) []byte {
	return bare(append(stem(dst, ns.id, kindID, uint32(space)), name...))
}

func (r *Reader) readID(space Space, name string) (id uint32, since uint64, ok bool) {
	r.ns.store.cache.misses.Add(1)
	value, err := r.ns.store.get(r.ns.idKey(make([]byte, 0, 10+len(name)), space, name))
	if value == nil {
		r.fail(err)
		return 0, 0, false
	}
	wide, n := binary.Uvarint(value)
	if n <= 0 {
		r.fail(errCorrupt)
		return 0, 0, false
	}
	since, _ = binary.Uvarint(value[n:])
	return uint32(wide), since, true
}

// Size returns how many ids a dictionary has committed.
func (r *Reader) Size(space Space) uint32 {
	size, err := r.ns.dictionarySize(space)
	r.fail(err)
	return size
}

func (ns *Namespace) dictionarySize(space Space) (uint32, error) {
	it, err := ns.store.db.NewIter(&pebble.IterOptions{
		LowerBound: bare(ns.stem(kindNames, uint32(space))),
		UpperBound: beyond(ns.stem(kindNames, uint32(space))),
	})
	if err != nil {
		return 0, err
	}
	var size uint32
	if it.Last() {
		size = field(it.Key(), 1)
		err = eachName(it.Value(), func([]byte) { size++ })
	}
	return size, errors.Join(err, it.Close())
}

type dictionaryKey struct {
	ns    *Namespace
	space Space
}

type nameKey struct {
	dictionaryKey
	name string
}

// addedNames are the names that a batch adds to one dictionary.
type addedNames struct {
	dictionaryKey
	first uint32 // the id of names[0]
	names []string
	kept  int // how many of them belong to committed transactions
}

// Intern returns the id of a name, giving it the next one if it has none.
func (t *Txn) Intern(space Space, name string) uint32 {
	id, _ := t.Admit(space, name)
	return id
}

// Admit is Intern, and also reports whether it gave out the id.
func (t *Txn) Admit(space Space, name string) (id uint32, isNew bool) {
	if !t.ready() {
		return 0, false
	} else if b := t.batch; b.pending == nil || !b.store.newNames.isNew(dictionaryKey{t.ns, space}, name) {
		if id, ok := t.ID(space, name); ok {
			return id, false
		}
	}
	return t.add(space, name), true
}

func (t *Txn) add(space Space, name string) uint32 {
	b, dictionary := t.batch, dictionaryKey{t.ns, space}
	added := b.names[dictionary]
	if added == nil {
		added = &addedNames{dictionaryKey: dictionary, first: t.firstFreeID(space)}
		b.names[dictionary] = added
	}
	id := added.first + uint32(len(added.names))
	if id > MaxID {
		t.fail(ErrFull)
		return 0
	}
	if len(added.names) == added.kept {
		t.grown = append(t.grown, added)
	}
	added.names = append(added.names, name)
	b.ids[nameKey{dictionary, name}] = id
	t.held += 2 * (keySize + len(name))
	if b.pending == nil {
		return id
	}
	t.fail(b.store.newNames.add(added))

	b.key = t.ns.idKey(b.key[:0], space, name)
	b.value = binary.AppendUvarint(binary.AppendUvarint(b.value[:0], uint64(id)), t.revision)
	t.fail(b.pending.Set(b.key, b.value, nil))
	return id
}

func (t *Txn) firstFreeID(space Space) uint32 {
	// A trial's ids stay clear of those that the writer gives out meanwhile.
	const headroom = 1 << 26
	if t.batch.pending == nil {
		return min(t.Size(space), MaxID-headroom) + headroom
	} else if size, ok := t.ns.sizes[space]; ok {
		return size
	}
	return t.Size(space)
}

// write stores the names by id, in one run for each page.
func (a *addedNames) write(batch *pebble.Batch) error {
	var run []byte
	start := a.first
	for i, name := range a.names {
		run = append(binary.AppendUvarint(run, uint64(len(name))), name...)
		if next := a.first + uint32(i) + 1; next%pageSize == 0 || i == len(a.names)-1 {
			if err := batch.Set(bare(a.ns.stem(kindNames, uint32(a.space), start)), run, nil); err != nil {
				return err
			}
			run, start = run[:0], next
		}
	}
	return nil
}

// page returns a page of names if they are all among those added, or else nil.
func (a *addedNames) page(key cacheKey) *entry {
	if key.id*pageSize < a.first {
		return nil
	}
	names := a.names[key.id*pageSize-a.first:]
	names = names[:min(len(names), pageSize)]
	bounds := make([]uint32, 1, len(names)+1)
	for i, name := range names {
		bounds = append(bounds, bounds[i]+uint32(len(name)))
	}
	// Join would keep all that a single name is a substring of.
	return &entry{key: key, text: strings.Clone(strings.Join(names, "")), page: page{words: bounds}}
}

// publish tells the cache of names that Pebble now has.
func (a *addedNames) publish() {
	cache, size := a.ns.store.cache, a.first+uint32(len(a.names))
	a.ns.sizes[a.space] = size
	for number := a.first / pageSize; number <= size/pageSize; number++ {
		key := a.ns.cacheKey(kindNames, a.space, number, 0)
		cache.replace(key, a.page(key))
	}
	for i, name := range a.names {
		cache.hints.put(cache.hints.tag(a.ns.owner, a.space, name), a.first+uint32(i))
	}
}
