package ingest

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/zed"
)

// copy makes the tenant what the upstream is now, and returns the token of that.
// It first deletes what the upstream lacks, so that the new schema orphans nothing.
func (m *Mirror) copy(ctx context.Context) (string, error) {
	schema, err := v1.NewSchemaServiceClient(m.Upstream).ReadSchema(ctx, &v1.ReadSchemaRequest{})
	if err != nil {
		return "", err
	}
	at, old := schema.ReadAt.GetToken(), m.View()
	c := copier{Mirror: m, after: old.Feed().Upstream}

	wanted := map[fingerprint]bool{} // and whether the tenant has it already
	if old.Size() > 0 {
		if err := m.export(ctx, at, func(t index.Tuple) error {
			wanted[fingerprintOf(t)] = false
			return nil
		}); err != nil {
			return "", err
		}
	}
	for t, err := range old.Tuples(ctx, index.Filter{}, index.Position{}) {
		if _, keep := wanted[fingerprintOf(t.Tuple)]; err == nil && keep {
			wanted[fingerprintOf(t.Tuple)] = true
		} else if err == nil {
			err = c.add(ctx, index.Delete, t.Tuple)
		}
		if err != nil {
			return "", err
		}
	}
	c.next.Schema = schema.SchemaText
	if err = c.flush(ctx, partway()); err == nil {
		err = m.export(ctx, at, func(t index.Tuple) error {
			if len(wanted) > 0 && wanted[fingerprintOf(t)] {
				return nil
			}
			return c.add(ctx, index.Touch, t)
		})
	}
	if err == nil { // or the export may lack what was collected meanwhile
		err = m.retained(ctx, at)
	}
	if err == nil {
		err = c.flush(ctx, at)
	}
	return at, err
}

type fingerprint [16]byte

func fingerprintOf(t index.Tuple) fingerprint {
	sum := sha256.Sum256([]byte(t.String()))
	return fingerprint(sum[:16])
}

func (m *Mirror) export(ctx context.Context, at string, fn func(index.Tuple) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := v1.NewPermissionsServiceClient(m.Upstream).ExportBulkRelationships(ctx, &v1.ExportBulkRelationshipsRequest{Consistency: zed.At(at)})
	for err == nil {
		var r *v1.ExportBulkRelationshipsResponse
		if r, err = stream.Recv(); errors.Is(err, io.EOF) {
			return nil
		}
		for _, given := range r.GetRelationships() {
			t, err := zed.TupleOf(given)
			if err == nil {
				err = fn(t)
			}
			if err != nil {
				return err
			}
		}
	}
	return err
}

// A copier gathers a copy's updates into transactions.
type copier struct {
	*Mirror
	after string
	next  index.Transaction
	size  int
}

func (c *copier) add(ctx context.Context, op index.Op, t index.Tuple) error {
	const overhead, most = 100, 4 << 20
	c.next.Updates = append(c.next.Updates, index.Update{Op: op, Tuple: t})
	if c.size += overhead + len(t.Object.ID) + len(t.Subject.ID) + len(t.Context); c.size < most {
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
