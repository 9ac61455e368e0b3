package bitmap

import (
	"encoding/binary"
	"fmt"
	"iter"
	"strings"
)

// Name returns the name that has an id.
func (r *Reader) Name(space Space, id uint32) string {
	if r.txn != nil {
		if added := r.txn.batch.names[dictionaryKey{r.ns, space}]; added != nil && id >= added.first {
			return added.names[id-added.first]
		}
	}
	name, ok := r.name(space, id)
	if !ok {
		// ID finds a name in Pebble a moment before the commit replaces the cached page.
		e := &entry{key: r.ns.cacheKey(kindNames, space, id/pageSize, 0)}
		r.fail(r.ns.readNames(e))
		name, ok = e.name(id)
	}
	if !ok {
		r.fail(fmt.Errorf("%w: id %d of dictionary %d has no name", errCorrupt, id, space))
	}
	return name
}

func (r *Reader) name(space Space, id uint32) (string, bool) {
	key := r.ns.cacheKey(kindNames, space, id/pageSize, 0)
	e, i := r.names, int(id%pageSize)
	if e == nil || e.key != key || i+1 >= len(e.page.words) {
		if e = r.cached(&key); e == nil {
			e = r.load(key, r.ns.readNames)
		}
		r.names = e
	}
	return e.name(id)
}

// name returns one of a page of names.
func (e *entry) name(id uint32) (string, bool) {
	i, bounds := int(id%pageSize), e.page.words
	if i+1 >= len(bounds) {
		return "", false
	}
	return e.text[bounds[i]:bounds[i+1]], true
}

// namesAtOnce is about as many misses as a processor's cache can have under way.
const namesAtOnce = 32

// Names yields ids in order with their names, and "" for those above MaxID.
// For ids that lie far apart, it is faster than Name.
func (r *Reader) Names(space Space, ids Set) iter.Seq2[uint32, string] {
	return func(yield func(uint32, string) bool) {
		var group [namesAtOnce]uint32
		var names [namesAtOnce]string
		for c, n := ids.cursor(), namesAtOnce; n == namesAtOnce; {
			for n = 0; n < namesAtOnce; n++ {
				var ok bool
				if group[n], ok = c.next(); !ok {
					break
				}
			}
			r.nameGroup(space, group[:n], names[:n])
			for i, id := range group[:n] {
				if !yield(id, names[i]) {
					return
				}
			}
		}
	}
}

// nameGroup takes each step for all ids before the next step. A name is three
// dependent reads of memory, and in such short loops the waits overlap.
func (r *Reader) nameGroup(space Space, ids []uint32, names []string) {
	var pages [namesAtOnce]*entry
	cache, key := r.ns.store.cache, r.ns.cacheKey(kindNames, space, 0, 0)
	for i, id := range ids {
		key.id = id / pageSize
		pages[i] = cache.slot(&key, 0).Load()
	}
	for i, e := range pages[:len(ids)] {
		if key.id = ids[i] / pageSize; e == nil || e.key != key || !e.recent.Load() {
			pages[i] = nil // for Name, which searches further and marks what it uses
		}
	}
	size := 0
	for i, id := range ids {
		var ok bool
		if pages[i] != nil {
			names[i], ok = pages[i].name(id)
		}
		if ok {
			r.countHit()
		} else if names[i] = ""; id <= MaxID {
			names[i] = r.Name(space, id)
		}
		size += len(names[i])
	}
	var text strings.Builder
	text.Grow(size)
	for i, name := range names {
		start := text.Len()
		text.WriteString(name)
		names[i] = text.String()[start:]
	}
}

// readNames fills in e with a page of names. Each batch stores the names that
// it adds to a page as one run of length-prefixed strings.
func (ns *Namespace) readNames(e *entry) error {
	var text []byte
	bounds := append(make([]uint32, 0, pageSize+1), 0)
	lower, upper := ns.pageOfNames(e.key.space, e.key.id)
	err := ns.store.each(lower, upper, func(_, run []byte) error {
		return eachName(run, func(name []byte) {
			text = append(text, name...)
			bounds = append(bounds, uint32(len(text)))
		})
	})
	e.text, e.page.words = string(text), bounds
	return err
}

func (ns *Namespace) pageOfNames(space Space, number uint32) (lower, upper []byte) {
	first := number * pageSize
	return bare(ns.stem(kindNames, uint32(space), first)), beyond(ns.stem(kindNames, uint32(space), first+pageSize-1))
}

func eachName(run []byte, fn func(name []byte)) error {
	for len(run) > 0 {
		size, n := binary.Uvarint(run)
		if n <= 0 || size > uint64(len(run)-n) {
			return errCorrupt
		}
		fn(run[n : n+int(size)])
		run = run[n+int(size):]
	}
	return nil
}
