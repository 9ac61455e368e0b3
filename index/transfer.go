package index

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/rosette-index/rosette/bitmap"
)

// A Copy is one tenant as it was at one moment, with its history. Its parcels
// carry it to another DB, where its revisions and positions mean the same.
type Copy struct {
	sets     *bitmap.Namespace
	snapshot *bitmap.Snapshot
}

// Copy pins a tenant's present state until the copy is closed. It returns nil
// if there is no such tenant.
func (db *DB) Copy(tenant string) *Copy {
	db.writing.Lock()
	defer db.writing.Unlock()
	if t := db.tenant(tenant); t != nil {
		return &Copy{t.sets, db.store.Snapshot()}
	}
	return nil
}

// Close releases the copy, which may be nil.
func (c *Copy) Close() error {
	if c == nil {
		return nil
	}
	return c.snapshot.Close()
}

// Parcels passes the copy to send, in pieces for [Batch.Transfer]. Given an
// earlier copy, whose parcels were sent, it passes only what has changed.
func (c *Copy) Parcels(since *Copy, send func([]byte) error) error {
	switch {
	case c == nil && since == nil:
		return nil
	case since == nil:
		return c.snapshot.Parcels(c.sets, nil, send)
	case c == nil || c.sets != since.sets:
		return errors.New("the tenant was replaced while it was being copied")
	}
	return c.snapshot.Parcels(c.sets, since.snapshot, send)
}

// A Transfer is a step in bringing a tenant into a DB, or in taking it out. Its
// parts happen in the order of its fields.
type Transfer struct {
	Tenant string
	Drop   bool   // delete the tenant, and any parcels of it
	Parcel []byte // store a parcel of it, out of sight
	Adopt  bool   // make the parcels the tenant
}

// Check returns the refusal that a transfer would get.
func (t *Transfer) Check() error {
	if len(t.Parcel) > 0 {
		if err := bitmap.CheckParcel(t.Parcel); err != nil {
			return refuse(Malformed, "%v", err)
		}
	}
	return CheckTenantName(t.Tenant)
}

// Transfer adds a step that has passed its Check. It must be the first thing in
// its batch, and no transaction may follow it.
func (b *Batch) Transfer(t *Transfer) error {
	incoming := b.db.incoming[t.Tenant]
	b.transferred = &transferred{name: t.Tenant}
	var err error
	if old := b.db.tenant(t.Tenant); old != nil && (t.Drop || t.Adopt) {
		b.transferred.dropped = true
		err = errors.Join(b.sets.Drop(old.id), b.sets.SetRecord(tenantRecord+t.Tenant, nil))
	}
	if incoming != 0 && t.Drop {
		err, incoming = errors.Join(err, b.sets.Drop(incoming)), 0
	}
	if len(t.Parcel) > 0 {
		if incoming == 0 {
			b.lastTenant++
			incoming = b.lastTenant
			// A tenant whose first transaction was refused may have opened it.
			err = errors.Join(err, b.sets.Drop(incoming))
		}
		err = errors.Join(err, b.sets.Unpack(incoming, t.Parcel))
	}
	if incoming != 0 && t.Adopt {
		b.transferred.adopted, incoming = incoming, 0
		err = errors.Join(err, b.sets.SetRecord(tenantRecord+t.Tenant, encodeID(b.transferred.adopted)))
	}
	b.transferred.incoming = incoming
	return errors.Join(err, b.sets.SetRecord(incomingRecord+t.Tenant, encodeID(incoming)))
}

// encodeID returns the record of a namespace's id, which is empty for none.
func encodeID(id uint32) []byte {
	if id == 0 {
		return nil
	}
	return binary.AppendUvarint(nil, uint64(id))
}

// transferred is what a batch's transfer changes in memory.
type transferred struct {
	name              string
	dropped           bool
	incoming, adopted uint32
}

func (t *transferred) publish(db *DB) error {
	if delete(db.incoming, t.name); t.incoming != 0 {
		db.incoming[t.name] = t.incoming
	}
	if t.dropped {
		db.contents.Load().tenants.Delete(t.name)
	}
	if t.adopted != 0 {
		adopted, err := openTenant(db.store, t.adopted)
		if err != nil {
			return fmt.Errorf("adopt tenant %q: %w", t.name, err)
		}
		db.contents.Load().tenants.Store(t.name, adopted)
	}
	return nil
}
