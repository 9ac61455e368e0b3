package bitmap

import "slices"

// An openPage is one that a batch has changed. It is packed only when it is read
// as a page, or at the commit, however many transactions change a set in it.
type openPage struct {
	draft
	key    cacheKey
	since  uint64
	opener *Txn
	packed *entry // out of date once the draft has changes
}

// A replacedHead is what Abort puts back in a page that an earlier transaction opened.
type replacedHead struct {
	head
	page  *openPage
	id    uint32
	since uint64
}

func (p *openPage) entry() *entry {
	if p.changed != 0 {
		p.packed = &entry{key: p.key, since: p.since, page: p.pack()}
		p.draft = draft{base: p.packed.page}
	}
	return p.packed
}

// opened returns the page of a set, if r is a transaction's and its batch has changed it.
func (r *Reader) opened(space Space, id uint32) *openPage {
	if r.txn == nil {
		return nil
	}
	return r.txn.openPage(space, id)
}

func (t *Txn) openPage(space Space, id uint32) *openPage {
	b, key := t.batch, t.ns.cacheKey(kindSet, space, id/pageSize, 0)
	if b.lastPage == nil || b.lastPage.key != key {
		b.lastPage = b.pages[key]
	}
	return b.lastPage
}

func (t *Txn) head(space Space, id uint32) head {
	if p := t.openPage(space, id); p != nil {
		return p.head(id)
	}
	return t.page(space, id/pageSize).head(id)
}

func (t *Txn) setHead(space Space, id uint32, h head) {
	b, p := t.batch, t.openPage(space, id)
	if p == nil {
		p = &openPage{key: t.ns.cacheKey(kindSet, space, id/pageSize, 0), opener: t}
		p.base = *t.page(space, p.key.id)
		b.pages[p.key], t.opens = p, append(t.opens, p)
		// Even if it has not grown: Collect may have shrunk it on disk, and a
		// reader may cache that before this batch commits.
		t.stage(&entry{key: t.ns.cacheKey(kindExtent, space, 0, 0), extent: max(t.extent(space), p.key.id+1)})
		b.breathe()
	} else if p.opener != t {
		b.replaced = append(b.replaced, replacedHead{p.head(id), p, id, p.since})
	}
	p.since = t.revision
	if p.set(id, h); len(p.heads) == pageSize {
		p.entry() // which takes less memory
	}
	b.value = h.encode(b.value[:0])
	t.write(b.value, len(b.value), kindSet, uint32(space), id)
}

// revertPages takes back all calls of setHead.
func (t *Txn) revertPages() {
	b := t.batch
	for _, r := range slices.Backward(b.replaced) {
		r.page.set(r.id, r.head)
		r.page.since = r.since
	}
	for _, p := range t.opens {
		delete(b.pages, p.key)
	}
	b.lastPage = nil
}

func (t *Txn) stage(e *entry) { t.batch.entries.set(e.key, e) }

// staged returns the batch's own version of an entry, or nil.
func (t *Txn) staged(key *cacheKey) *entry {
	if key.kind != kindSet {
		return t.batch.entries.now[*key]
	} else if p := t.batch.pages[*key]; p != nil {
		return p.entry()
	}
	return nil
}

// stagedPages returns the numbers of the pages that the batch has changed in a
// space, in order.
func (t *Txn) stagedPages(space Space) []uint32 {
	var numbers []uint32
	for key := range t.batch.pages {
		if key == t.ns.cacheKey(kindSet, space, key.id, 0) {
			numbers = append(numbers, key.id)
		}
	}
	slices.Sort(numbers)
	return numbers
}

// A journal is a map that can take back the open transaction's changes.
type journal[T any] struct {
	now    map[cacheKey]*T
	before map[cacheKey]*T // of the keys that the open transaction has set
}

func newJournal[T any]() journal[T] {
	return journal[T]{now: map[cacheKey]*T{}, before: map[cacheKey]*T{}}
}

func (j journal[T]) set(key cacheKey, v *T) {
	if _, ok := j.before[key]; !ok {
		j.before[key] = j.now[key]
	}
	j.now[key] = v
}

func (j journal[T]) keep() { clear(j.before) }

func (j journal[T]) revert() {
	for key, v := range j.before {
		if v == nil {
			delete(j.now, key)
		} else {
			j.now[key] = v
		}
	}
	j.keep()
}
