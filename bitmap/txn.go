package bitmap

import (
	"fmt"
	"slices"
)

// maxTxnSize keeps a batch well within the 4 GiB that Pebble allows.
const maxTxnSize = 1536 << 20

// ErrTooLarge means that a transaction writes too much. Whether it does depends
// only on the sets' members, and not on how they happen to be encoded.
var ErrTooLarge = fmt.Errorf("the transaction would write more than %d MiB", maxTxnSize>>20)

// A Txn makes one revision of one namespace. As a Reader it sees its own
// writes, and like one it keeps its first failure for Err and Commit.
type Txn struct {
	Reader
	batch *Batch
	grown []*addedNames
	size  int // at least the bytes written
}

// An openPage is the one being changed. It stays a draft until another is
// needed, so writing sets in order of id packs each page once.
type openPage struct {
	open bool
	key  cacheKey
	draft
}

// Begin starts the transaction that makes a revision. It must end, by Commit or
// Abort, before the next begins.
func (b *Batch) Begin(ns *Namespace, revision uint64) *Txn {
	t := &Txn{Reader: ns.At(revision), batch: b}
	t.txn = t
	return t
}

// Try starts a trial: a transaction on top of any retained revision, which only
// its own reader ever sees. It is neither committed nor aborted, and any number
// may run beside the writer.
func (ns *Namespace) Try(revision uint64) *Txn { return ns.store.newTrial().Begin(ns, revision) }

// Commit adds the transaction to its batch. If the transaction has failed, it
// aborts instead and returns the failure.
func (t *Txn) Commit() error {
	b := t.batch
	if t.Err() == nil {
		t.fail(b.writes.Apply(b.pending, nil))
	}
	if err := t.Err(); err != nil {
		t.Abort()
		return err
	}
	t.seal()
	b.pending.Reset()
	b.entries.keep()
	b.large.keep()
	for _, added := range t.grown {
		added.kept = len(added.names)
	}
	return nil
}

// Abort takes back all that the transaction did.
func (t *Txn) Abort() {
	b := t.batch
	b.draft.open = false
	b.pending.Reset()
	b.entries.revert()
	b.large.revert()
	for _, added := range t.grown {
		for _, name := range added.names[added.kept:] {
			delete(b.ids, nameKey{added.dictionaryKey, name})
		}
		added.names = added.names[:added.kept]
	}
}

// Has reports whether a set holds member. It reads at most one chunk.
func (t *Txn) Has(space Space, id, member uint32) bool {
	h := t.head(space, id)
	if h.isLarge() {
		return t.chunk(space, id, member/chunkSize).Contains(member)
	}
	return Set{few: h.ids}.Contains(member)
}

// Update adds ids to a set and then removes others. On a large set it touches
// only the chunks that those ids fall in.
func (t *Txn) Update(space Space, id uint32, add, remove Set) {
	h := t.head(space, id)
	if int(h.size)-remove.Len() > maxInline {
		t.updateChunks(space, id, h.size, add, remove)
		return
	}
	old := t.whole(space, id, h)
	t.replace(space, id, old, old.Or(add).AndNot(remove))
}

// Put replaces a set. It writes only the chunks that differ.
func (t *Txn) Put(space Space, id uint32, s Set) {
	t.replace(space, id, t.whole(space, id, t.head(space, id)), s)
}

// SetValue replaces a value. An empty one is absent.
func (t *Txn) SetValue(space Space, id, sub uint32, value string) {
	t.stage(&entry{key: t.ns.cacheKey(kindValue, space, id, uint64(sub)), since: t.revision, text: value})
	t.batch.value = append(t.batch.value[:0], value...)
	t.write(t.batch.value, len(value), kindValue, uint32(space), id, sub)
}

func (t *Txn) replace(space Space, id uint32, old, s Set) {
	if old.Equal(s) {
		return
	}
	size := s.Len()
	if size > maxInline || old.Len() > maxInline {
		t.replaceChunks(space, id, old, s)
	}
	if size > maxInline {
		t.setHead(space, id, head{size: uint32(size), version: t.revision})
	} else {
		t.setHead(space, id, head{ids: s.slice()})
	}
}

func (t *Txn) whole(space Space, id uint32, h head) Set {
	if h.isLarge() {
		return t.large(space, id, h.version)
	}
	return Set{few: h.ids}
}

func (t *Txn) head(space Space, id uint32) head {
	if d := &t.batch.draft; d.open && d.key == t.ns.cacheKey(kindSet, space, id/pageSize, 0) {
		return d.head(id)
	}
	return t.page(space, id/pageSize).head(id)
}

func (t *Txn) setHead(space Space, id uint32, h head) {
	b, key := t.batch, t.ns.cacheKey(kindSet, space, id/pageSize, 0)
	if d := &b.draft; !d.open || d.key != key {
		t.seal()
		d.base, d.changed = *t.page(space, key.id), 0
		d.open, d.key = true, key
		// Even if it has not grown: Collect may have shrunk it on disk, and a
		// reader may cache that before this batch commits.
		t.stage(&entry{key: t.ns.cacheKey(kindExtent, space, 0, 0), extent: max(t.extent(space), key.id+1)})
	}
	b.draft.set(id, h)
	b.value = h.encode(b.value[:0])
	t.write(b.value, len(b.value), kindSet, uint32(space), id)
}

// seal turns the draft into a staged page.
func (t *Txn) seal() {
	if d := &t.batch.draft; d.open {
		d.open = false
		t.stage(&entry{key: d.key, since: t.revision, page: d.pack()})
		t.batch.breathe()
	}
}

func (t *Txn) stage(e *entry) { t.batch.entries.set(e.key, e) }

// write stores this revision's version of a key, whose value is at most size bytes.
func (t *Txn) write(value []byte, size int, kind byte, fields ...uint32) {
	const keySize = 64
	if t.size += keySize + size; t.size > maxTxnSize {
		t.fail(ErrTooLarge)
		return
	}
	if b := t.batch; b.pending != nil {
		b.key = versioned(bare(stem(b.key[:0], t.ns.id, kind, fields...)), t.revision)
		t.fail(b.pending.Set(b.key, value, nil))
	}
}

// staged returns the batch's own version of a page or value, or nil.
func (t *Txn) staged(key *cacheKey) *entry {
	if t.batch.draft.key == *key {
		t.seal()
	}
	return t.batch.entries.now[*key]
}

// stagedPages returns the numbers of the pages that the batch has changed in a
// space, in order.
func (t *Txn) stagedPages(space Space) []uint32 {
	t.seal()
	var numbers []uint32
	for key := range t.batch.entries.now {
		if key == t.ns.cacheKey(kindSet, space, key.id, 0) {
			numbers = append(numbers, key.id)
		}
	}
	slices.Sort(numbers)
	return numbers
}
