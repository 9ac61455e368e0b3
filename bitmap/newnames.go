package bitmap

import (
	"hash/maphash"
	"math/bits"
	"sync"
)

// newNames tells a store's writer that a name is certainly new, which spares a
// bulk load a read of Pebble for each. It keeps a Bloom filter of all the names of
// a dictionary, once enough have been added to it to pay for reading them.
type newNames struct {
	seed maphash.Seed

	mu      sync.Mutex // not for a filter's contents, which only its namespace's writer uses
	filters map[dictionaryKey]*nameFilter
	bytes   int
}

type nameFilter struct {
	words []uint64 // a power of two of them; nil until it is built
	room  int      // names to be added before it is built, or built again
}

const (
	namesPerWord = 6    // which makes about one new name in fifty look known
	minNames     = 1024 // before a dictionary is given a filter
)

// probe returns the word of a name, and its bits there.
func (n *newNames) probe(f *nameFilter, hash uint64) (word *uint64, mask uint64) {
	mask = 1<<(hash>>58) | 1<<(hash>>52&63) | 1<<(hash>>46&63) | 1<<(hash>>40&63)
	return &f.words[hash&uint64(len(f.words)-1)], mask
}

func (n *newNames) filter(dictionary dictionaryKey) *nameFilter {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.filters[dictionary]
}

// keep replaces a dictionary's filter. All others go if there is no room for it.
func (n *newNames) keep(dictionary dictionaryKey, f *nameFilter, budget int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if old := n.filters[dictionary]; old != nil {
		n.bytes -= 8 * len(old.words)
	}
	if n.bytes+8*len(f.words) > budget {
		clear(n.filters)
		n.bytes = 0
	}
	n.filters[dictionary], n.bytes = f, n.bytes+8*len(f.words)
}

func (n *newNames) isNew(dictionary dictionaryKey, name string) bool {
	f := n.filter(dictionary)
	if f == nil || f.words == nil {
		return false
	}
	word, mask := n.probe(f, maphash.String(n.seed, name))
	return *word&mask != mask
}

// add records the name that was just added. One that is later aborted only
// makes the filter a little less sure.
func (n *newNames) add(added *addedNames) error {
	size, budget := int(added.first)+len(added.names), int(added.ns.store.cache.budget/16)
	f := n.filter(added.dictionaryKey)
	if f == nil {
		if size < minNames {
			return nil
		}
		f = &nameFilter{room: size / 128}
		n.keep(added.dictionaryKey, f, budget)
	}
	if f.words != nil {
		word, mask := n.probe(f, maphash.String(n.seed, added.names[len(added.names)-1]))
		*word |= mask
	}
	if f.room--; f.room >= 0 {
		return nil
	}
	return n.build(added, size, budget)
}

func (n *newNames) build(added *addedNames, size, budget int) error {
	words := 1 << bits.Len(uint(2*size/namesPerWord))
	room := words*namesPerWord - size
	if n.keep(added.dictionaryKey, &nameFilter{room: room}, budget); 8*words > budget {
		return nil
	}
	built := &nameFilter{words: make([]uint64, words), room: room}
	set := func(hash uint64) {
		word, mask := n.probe(built, hash)
		*word |= mask
	}
	for _, name := range added.names {
		set(maphash.String(n.seed, name))
	}
	stem := added.ns.stem(kindNames, uint32(added.space))
	err := added.ns.store.each(bare(added.ns.stem(kindNames, uint32(added.space))), beyond(stem), func(_, run []byte) error {
		return eachName(run, func(name []byte) { set(maphash.Bytes(n.seed, name)) })
	})
	if err == nil {
		n.keep(added.dictionaryKey, built, budget)
	}
	return err
}
