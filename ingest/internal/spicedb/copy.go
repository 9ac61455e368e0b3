package spicedb

import (
	"context"
	"fmt"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
)

// copy makes the tenant what the upstream is now.
func (m *Mirror) copy(ctx context.Context) error {
	schema, err := v1.NewSchemaServiceClient(m.Upstream).ReadSchema(ctx, &v1.ReadSchemaRequest{})
	if err != nil {
		return err
	}
	// What differs from the upstream's newest revision need not have been wrong.
	if _, err = m.match(ctx, schema.ReadAt.GetToken(), schema.SchemaText, false); err == nil && m.differs.Swap(false) {
		m.compared(1)
	}
	return err
}

// repair makes the tenant what the upstream is at the token that it claims to be at.
func (m *Mirror) repair(ctx context.Context, at string) error {
	m.Logger.Info("comparing the tenant with the upstream before it answers")
	schema, err := m.schemaAt(ctx, at)
	if err != nil {
		return err
	}
	// Differences may come from a failover, after which such a token can have a transaction
	// and lack one that it built on. Watch would then send the earlier after the later.
	suspect := pointOf(at).HasGaps()
	found, err := m.match(ctx, at, schema, suspect)
	if err != nil {
		return lostIfUnfit(err)
	}
	if m.differs.Swap(false) { // a later change may have put right what Compare found
		found.count = max(found.count, 1)
	}
	if found.count > 0 {
		m.Logger.Error("repaired differences from the upstream", "count", found.count, "first", found.first)
	}
	if m.compared(found.count); Mirrored(m.View()) == "" {
		return fmt.Errorf("%w: its token may be from before a failover", errLost)
	}
	return nil
}

// differences are those that have been found between the tenant and the upstream.
type differences struct {
	count int
	first []string
}

func (d *differences) add(description string) {
	const shown = 10
	if d.count++; d.count <= shown {
		d.first = append(d.first, description)
	}
}

const otherSchema = "another schema"

// describe says what is wrong with a tenant that needs an update. Logs name no ids,
// which could not be erased from them; the audit log has the repair.
func describe(op index.Op, t index.Tuple) string {
	if op == index.Delete {
		return "an extra tuple in " + t.Object.Type + "#" + t.Relation
	}
	return "a missing tuple in " + t.Object.Type + "#" + t.Relation
}

// match writes what the tenant needs to equal the upstream at a token, and marks it as
// trusted, unless it differed at a suspect token. It first deletes what the upstream
// lacks, so that the schema orphans nothing.
func (m *Mirror) match(ctx context.Context, at, schema string, suspect bool) (found differences, err error) {
	if err := m.vet(ctx, at); err != nil {
		return found, err
	}
	// If anything else writes to the tenant from here on, the copier's next write is refused.
	old := m.View()
	c := copier{Mirror: m, after: old.Feed().Upstream}
	sameSchema, err := hasSchema(old, schema)
	if err != nil {
		return found, err
	}
	ours, theirs := tuplesOf(ctx, m.View), m.export(ctx, at)
	write := func(op index.Op) func(index.Tuple, bool) error {
		return func(t index.Tuple, respelt bool) error {
			if isDifference(t, respelt) {
				found.add(describe(op, t))
			} else if respelt && op == index.Delete {
				return nil // it is about to be written as the upstream spells it
			}
			return c.add(ctx, op, t)
		}
	}

	var d *diff
	if old.Size() > 0 {
		if d, err = newDiff(ours, theirs, maxFingerprints); err == nil {
			err = d.missing(ours, theirs, write(index.Delete))
		}
	}
	if !sameSchema || old.SchemaVersion() == 0 {
		found.add(otherSchema)
		c.next.Schema = schema
	}
	if err == nil && (c.next.Schema != "" || len(c.next.Updates) > 0) {
		err = c.flush(ctx, partway())
	}
	switch touch := write(index.Touch); {
	case err != nil:
	case d == nil:
		err = theirs(func(t index.Tuple) error { return touch(t, false) })
	default:
		err = d.missing(theirs, ours, touch)
	}
	if err != nil {
		return found, err
	} else if suspect && found.count > 0 {
		return found, c.flush(ctx, partway())
	}
	return found, c.flush(ctx, at+trusted)
}

// A copier gathers a copy's updates into transactions.
type copier struct {
	*Mirror
	after string
	next  index.Transaction
	size  int
}

func (c *copier) add(ctx context.Context, op index.Op, t index.Tuple) error {
	const most = 4 << 20
	c.next.Updates = append(c.next.Updates, index.Update{Op: op, Tuple: t})
	if c.size += tupleSize(t); c.size < most {
		return nil
	}
	return c.flush(ctx, partway())
}

func (c *copier) flush(ctx context.Context, reached string) error {
	tx := c.next
	tx.Origin = index.Origin{After: c.after, Upstream: reached}
	c.after, c.next, c.size = reached, index.Transaction{}, 0
	return c.Apply(ctx, &tx)
}
