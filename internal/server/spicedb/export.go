package spicedb

import (
	"cmp"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

const (
	defaultExportBatch = 10_000
	// A batch ends early at this size, since clients take 4 MiB by default.
	maxExportBatchBytes = 3 << 20
)

// ExportBulkRelationships sends all that match. Its limit is that of one batch.
func (permissions) ExportBulkRelationships(r *v1.ExportBulkRelationshipsRequest, stream v1.PermissionsService_ExportBulkRelationshipsServer) (err error) {
	ctx := stream.Context()
	var filter index.Filter
	if r.OptionalRelationshipFilter != nil {
		if filter, err = filterOf(r.OptionalRelationshipFilter); err != nil {
			return err
		}
	}
	page, err := service.CallerOf(ctx).Page(ctx, boundOf(r.Consistency), r.OptionalCursor.GetToken(), "export", filter)
	if err != nil {
		return err
	}
	var (
		batch []*v1.Relationship
		size  int
		next  index.Position
	)
	send := func() error {
		response := &v1.ExportBulkRelationshipsResponse{Relationships: batch, AfterResultCursor: &v1.Cursor{Token: page.Cursor(next)}}
		batch, size = nil, 0
		return stream.Send(response)
	}
	quoter := zed.Quoter{View: page.View}
	for t, err := range page.View.Tuples(ctx, filter, page.From) {
		if err != nil {
			return err
		}
		found, err := quoter.Relationship(t.Tuple)
		if err != nil {
			return err
		}
		batch, size, next = append(batch, found), size+found.SizeVT(), t.Next
		if uint32(len(batch)) == cmp.Or(r.OptionalLimit, defaultExportBatch) || size >= maxExportBatchBytes {
			if err := send(); err != nil {
				return err
			}
		}
	}
	if len(batch) == 0 {
		return nil
	}
	return send()
}
