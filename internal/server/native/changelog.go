package native

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

type changelog struct {
	rosettev1.UnimplementedChangelogServiceServer
}

func (changelog) Write(ctx context.Context, r *rosettev1.WriteRequest) (*rosettev1.WriteResponse, error) {
	entry, caller := entryOf(r.Entry), service.CallerOf(ctx)
	tx, err := entry.Transaction()
	if err != nil {
		return nil, err
	}
	result, err := caller.WriteOne(ctx, tx)
	if err != nil {
		return nil, err
	}
	return &rosettev1.WriteResponse{Revision: writtenAt(caller, result), Repeated: result.Repeated}, nil
}

func (changelog) Import(stream rosettev1.ChangelogService_ImportServer) error {
	ctx := stream.Context()
	caller := service.CallerOf(ctx)
	for {
		r, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		transactions, malformed := transactionsOf(r.Entries)
		results, refused := caller.Write(ctx, transactions...)
		response := &rosettev1.ImportResponse{}
		for i, result := range results {
			if result.Repeated {
				response.Repeated++
			} else {
				response.Applied++
				response.Updates += uint64(len(transactions[i].Updates))
			}
		}
		if len(results) > 0 {
			last := results[len(results)-1]
			response.Token, response.Sequence = caller.Token(last.Version), last.Sequence
		}
		if err := cmp.Or(stream.Send(response), refused, malformed); err != nil {
			return err
		}
	}
}

func entryOf(e *rosettev1.Entry) ingest.Entry {
	return ingest.Entry{
		Sequence: e.GetSequence(), Time: timeOf(e.GetTime()), Actor: e.GetActor(), Reason: e.GetReason(),
		Schema: e.GetSchema(), Touch: e.GetTouch(), Delete: e.GetDelete(),
	}
}

// transactionsOf converts entries up to the first that is malformed.
func transactionsOf(entries []*rosettev1.Entry) ([]*index.Transaction, error) {
	transactions := make([]*index.Transaction, 0, len(entries))
	for _, e := range entries {
		entry := entryOf(e)
		tx, err := entry.Transaction()
		if err != nil {
			return transactions, err
		}
		transactions = append(transactions, tx)
	}
	return transactions, nil
}

func (changelog) Export(r *rosettev1.ExportRequest, stream rosettev1.ChangelogService_ExportServer) error {
	ctx := stream.Context()
	caller := service.CallerOf(ctx)
	view, err := caller.View(ctx, boundOf(r.Consistency))
	if err != nil {
		return err
	}
	var next []string
	for _, last := range view.Feed().Last {
		next = append(next, ingest.Position{Partition: last.Partition, Offset: last.Offset + 1}.String())
	}
	send := func(e *rosettev1.Entry) error {
		return stream.Send(&rosettev1.ExportResponse{Entry: e, Token: caller.Token(view.Version()), Sequence: view.Version().Sequence, Next: next})
	}
	schema, err := view.Schema()
	if err != nil {
		return err
	}
	if err := send(&rosettev1.Entry{Schema: schema}); err != nil {
		return err
	}
	const entrySize = 256 << 10 // well within what a Kafka record may hold
	var tuples []string
	var size int
	for t, err := range view.Tuples(ctx, index.Filter{}, index.Position{}) {
		if err != nil {
			return err
		}
		tuples = append(tuples, t.String())
		if size += len(tuples[len(tuples)-1]); size >= entrySize {
			if err := send(&rosettev1.Entry{Touch: tuples}); err != nil {
				return err
			}
			tuples, size = nil, 0
		}
	}
	if len(tuples) == 0 {
		return nil
	}
	return send(&rosettev1.Entry{Touch: tuples})
}
