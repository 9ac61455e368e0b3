package index

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/rosette-index/rosette/bitmap"
)

// A Batch applies a stretch of a log: many transactions, each with its own
// revision, that are stored and become visible together.
type Batch struct {
	db          *DB
	sets        *bitmap.Batch
	tenants     map[string]*draft
	records     map[string][]byte
	recorder    recorder
	lastTenant  uint32
	transferred *transferred
	rules       Rules
	following   bool // its rules have been chosen
	closed      bool // to further transactions, since it has forgotten names

	// See budget.go.
	ctx             context.Context
	hold            func() bool
	budget          int
	budgeted, aside bool
}

// A draft is a tenant as the batch has it so far.
type draft struct {
	*tenant
	state  *state
	schema *compiled
}

// NewBatch starts a batch, once the last one is closed.
func (db *DB) NewBatch() *Batch {
	db.writing.Lock()
	return &Batch{
		ctx: context.Background(), db: db, sets: db.store.NewBatch(), lastTenant: db.lastTenant, rules: db.Rules(),
		tenants: map[string]*draft{}, records: map[string][]byte{},
	}
}

// Close ends the batch, and discards it if it was not committed.
func (b *Batch) Close() {
	_ = b.sets.Close() // only returns memory
	if !b.aside {
		b.db.writing.Unlock()
	}
}

// Apply adds a transaction to the batch, creating the tenant if need be. After
// a refusal or [ErrOverBudget] the batch can go on. After any other error it must
// be discarded.
func (b *Batch) Apply(tenant string, tx *Transaction, now time.Time) (Result, error) {
	result, err := b.apply(tenant, tx, now)
	// To a reader these are refusals. The writer reads only the newest revision, so
	// here they mean that this index has failed, where another replica may not.
	if e, ok := errors.AsType[*Error](err); ok && (e.Reason == Replaced || e.Reason == RevisionExpired) {
		err = fmt.Errorf("read tenant %q: %s", tenant, e.Message)
	}
	return result, err
}

func (b *Batch) apply(tenant string, tx *Transaction, now time.Time) (Result, error) {
	if !b.following {
		if err := b.Follow(NewestRules); err != nil {
			return Result{}, err
		}
	}
	d, err := b.draft(tenant, now)
	switch {
	case err != nil:
		return Result{}, err
	case !b.afford(tx):
		return Result{}, ErrOverBudget
	case b.closed:
		return Result{}, errors.New("the batch is full")
	}
	if tx.Seed == [16]byte{} {
		seeded := *tx
		_, _ = rand.Read(seeded.Seed[:]) // it cannot fail
		tx = &seeded
	}
	if tx.Verdict != nil {
		if tx, err = b.judge(d, tx); err != nil {
			return Result{}, err
		}
	}
	if e := d.state.feed.admit(tx); e != nil {
		return Result{}, e
	}
	switch o, last := tx.Origin, d.state.Sequence; {
	case o.Record && d.state.feed.Has(o.Source, o.Partition, o.Offset):
		return Result{Version: d.state.Version, Repeated: true}, nil
	case tx.Sequence != 0 && tx.Sequence <= last:
		result, err := b.repeat(d, tx)
		if err == nil && tx.numbered() {
			err = b.proposedBefore(d, tx)
		}
		return result, err
	case tx.Sequence > last+1 && !tx.AllowGap:
		return Result{}, refuse(SequenceGap, "sequence %d follows %d: entry %d is missing", tx.Sequence, last, last+1)
	}
	if err := tx.Check(); err != nil {
		return Result{}, err
	}
	result, err := b.write(tenant, d, tx, now)
	if e, ok := errors.AsType[*Error](err); ok && e.Reason == AwaitsApproval {
		err = b.propose(tenant, d, tx, e.Message, now)
	}
	return result, err
}

func (b *Batch) write(tenant string, d *draft, tx *Transaction, now time.Time) (Result, error) {
	w := newWriter(b, tenant, d, tx, now)
	b.bound(w)
	err := w.commit()
	if b.budget -= w.txn.Work(); w.state.schema != d.state.schema {
		b.budget -= schemaWork
	}
	b.db.closureWork.Add(w.closures.Redone)
	if err == nil && d.state.Revision == 0 {
		b.lastTenant = d.id
		err = b.sets.SetRecord(tenantRecord+tenant, encodeID(d.id))
	}
	for _, f := range w.forgotten {
		if err == nil {
			d.sets.RaiseHorizon(w.state.sweeping.floor)
			b.closed, err = true, b.sets.Forget(d.sets, f.names, f.ids)
		}
	}
	if err != nil {
		return Result{}, err
	}
	next := w.state // a copy, or the tenant would keep all that the writer refers to
	d.state, d.schema = &next, w.schema
	b.tenants[tenant] = d
	w.result.Version = d.state.Version
	return w.result, nil
}

func (b *Batch) draft(name string, now time.Time) (*draft, error) {
	if d := b.tenants[name]; d != nil {
		return d, nil
	}
	if t := b.db.tenant(name); t != nil {
		d := &draft{tenant: t, state: t.newest.Load()}
		r := t.sets.At(d.state.Revision)
		var err error
		d.schema, err = t.schema(&r, d.state.schema)
		return d, err
	}
	if err := CheckTenantName(name); err != nil {
		return nil, err
	}
	sets, err := b.db.store.Namespace(b.lastTenant + 1)
	return &draft{
		tenant: &tenant{id: b.lastTenant + 1, sets: sets},
		state:  &state{Version: Version{Epoch: now.UnixNano()}},
		schema: noSchema,
	}, err
}

// timeOf returns the time of a tenant's next transaction, given a clock's.
func (b *Batch) timeOf(d *draft, now time.Time) time.Time {
	if b.rules < rules2 {
		return now
	}
	return d.state.notBefore(now)
}

// read lets fn read a tenant as the batch has it so far.
func (b *Batch) read(d *draft, fn func(*bitmap.Reader)) error {
	txn := b.sets.Begin(d.sets, d.state.Revision)
	defer txn.Abort()
	fn(&txn.Reader)
	return txn.Err()
}

// Full reports whether the batch must be committed before it takes more.
func (b *Batch) Full() bool { return b.closed || b.sets.Size() > 32<<20 }

// Commit stores the batch atomically, together with its position in the log,
// and makes it visible. It does not wait for the disk: after a crash, apply the
// log again from [DB.Applied].
func (b *Batch) Commit(position uint64) error {
	if err := b.sets.SetRecord(appliedRecord, binary.AppendUvarint(nil, position)); err != nil {
		return err
	}
	if err := b.commit(false); err != nil {
		return err
	}
	b.db.applied.Store(position)
	return nil
}

func (b *Batch) commit(sync bool) error {
	if b.aside {
		return errors.New("a batch that is aside cannot commit")
	} else if b.db.broken != nil {
		return b.db.broken
	} else if err := b.sets.Commit(sync); err != nil {
		return err
	}
	b.db.lastTenant = b.lastTenant
	b.db.rules.Store(uint32(b.rules))
	for name, d := range b.tenants {
		d.plans.add(d.schema)
		if d.newest.Swap(d.state) == nil {
			b.db.contents.Load().tenants.Store(name, d.tenant)
		}
	}
	if b.transferred != nil {
		if err := b.transferred.publish(b.db); err != nil {
			return err
		}
	}
	b.publishRecords()
	return nil
}
