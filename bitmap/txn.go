package bitmap

import (
	"context"
	"fmt"
)

// maxTxnSize keeps a batch well within the 4 GiB that Pebble allows.
const maxTxnSize = 1536 << 20

// keySize is what each key counts for, beside its value.
const keySize = 64

// ErrTooLarge means that a transaction writes too much. Whether it does depends
// only on the sets' members, and not on how they happen to be encoded.
var ErrTooLarge = fmt.Errorf("the transaction would write more than %d MiB", maxTxnSize>>20)

// A Txn makes one revision of one namespace. As a Reader it sees its own
// writes, and like one it keeps its first failure for Err and Commit.
type Txn struct {
	Reader
	batch *Batch
	grown []*addedNames
	opens []*openPage

	size, limit int   // at least the bytes written, and the most that may be
	overLimit   error // the failure past that

	ctx      context.Context // nil unless it can be ended
	spilling bool
	hold     func() bool
	held     int // about the bytes written since the last spill
}

// Begin starts the transaction that makes a revision. It must end, by Commit or
// Abort, before the next begins.
func (b *Batch) Begin(ns *Namespace, revision uint64) *Txn {
	t := &Txn{Reader: ns.At(revision), batch: b, limit: maxTxnSize, overLimit: ErrTooLarge}
	t.txn, b.replaced = t, b.replaced[:0]
	return t
}

// Try starts a trial: a transaction on top of any retained revision, which only
// its own reader ever sees. It is neither committed nor aborted, and any number
// may run beside the writer.
func (ns *Namespace) Try(revision uint64) *Txn { return ns.store.newTrial().Begin(ns, revision) }

// Limit has the transaction fail with an error once its Work is past a limit, in
// place of the usual one. Only a transaction that spills can safely have a higher one.
func (t *Txn) Limit(size int, failure error) { t.limit, t.overLimit = size, failure }

// Until has the transaction fail once a context ends.
func (t *Txn) Until(ctx context.Context) { t.ctx = ctx }

// Work returns what the transaction has written and been charged, in bytes. It
// depends only on the calls made and on the sets' members.
func (t *Txn) Work() int { return t.size }

// Charge adds other work to the transaction's Work, and reports whether it can go on.
func (t *Txn) Charge(size int) bool {
	if t.size += size; t.size > t.limit {
		t.fail(t.overLimit)
	} else if t.ctx != nil {
		t.fail(t.ctx.Err())
	}
	return t.err == nil
}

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
	b.pending.Reset()
	b.used = true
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
	t.revertPages()
	b.pending.Reset()
	b.entries.revert()
	b.large.revert()
	for _, added := range t.grown {
		for _, name := range added.names[added.kept:] {
			delete(b.ids, nameKey{added.dictionaryKey, name})
		}
		added.names = added.names[:added.kept]
	}
	if t.spilling && b.spilled != nil {
		clear(b.names) // they go on from ids that are free again
		b.discardSpilled()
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
	if !t.ready() {
		return
	}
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
	if t.ready() {
		t.replace(space, id, t.whole(space, id, t.head(space, id)), s)
	}
}

// SetValue replaces a value. An empty one is absent.
func (t *Txn) SetValue(space Space, id, sub uint32, value string) {
	if !t.ready() {
		return
	}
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

// write stores this revision's version of a key, whose value is at most size bytes.
func (t *Txn) write(value []byte, size int, kind byte, fields ...uint32) {
	t.held += keySize + size
	if b := t.batch; t.Charge(keySize+size) && b.pending != nil {
		b.key = versioned(bare(stem(b.key[:0], t.ns.id, kind, fields...)), t.revision)
		t.fail(b.pending.Set(b.key, value, nil))
	}
}
