package spicedb

import (
	"context"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

type watches struct {
	v1.UnimplementedWatchServiceServer
}

const maxWatchBytes = 2 << 20 // of a response; clients take 4 MiB unless told otherwise

// A watch is one call.
type watch struct {
	v1.WatchService_WatchServer
	caller  *service.Caller
	filters []index.Filter

	schemas, checkpoints bool // tuples are sent whichever kinds are asked for, as zed expects

	through index.Version // all up to which has been sent
	next    v1.WatchResponse
	size    int
}

func (watches) Watch(r *v1.WatchRequest, stream v1.WatchService_WatchServer) error {
	ctx := stream.Context()
	wants := func(kind v1.WatchKind) bool { return slices.Contains(r.OptionalUpdateKinds, kind) }
	w := &watch{
		WatchService_WatchServer: stream, caller: service.CallerOf(ctx),
		schemas: wants(v1.WatchKind_WATCH_KIND_INCLUDE_SCHEMA_UPDATES), checkpoints: wants(v1.WatchKind_WATCH_KIND_INCLUDE_CHECKPOINTS),
	}
	bound := service.Bound{Kind: cluster.Newest}
	if start := r.OptionalStartCursor.GetToken(); start != "" {
		bound = service.Bound{Kind: cluster.Exactly, Point: start}
	}
	view, err := w.caller.View(ctx, bound)
	if err != nil {
		return err
	} else if err := w.readFilters(ctx, r, view); err != nil {
		return err
	}
	w.through = view.Version()
	if err := stream.SendHeader(metadata.Pairs(service.WatchingHeader, "1")); err != nil {
		return err
	}
	return w.caller.Follow(ctx, w.through, func(view index.View) error { return w.catchUp(ctx, view) })
}

func (w *watch) readFilters(ctx context.Context, r *v1.WatchRequest, view index.View) error {
	if len(r.OptionalObjectTypes) > 0 && len(r.OptionalRelationshipFilters) > 0 {
		return service.Malformed("give object types or filters, and not both")
	}
	for _, name := range r.OptionalObjectTypes {
		w.filters = append(w.filters, index.Filter{Type: name})
	}
	for _, given := range r.OptionalRelationshipFilters {
		filter, err := filterOf(given)
		if err != nil {
			return err
		}
		// Reading from past the end checks the filter against the schema, and no more.
		for _, err := range view.Tuples(ctx, filter, index.Position{0: 0xff}) {
			if err != nil {
				return err
			}
		}
		w.filters = append(w.filters, filter)
	}
	return nil
}

func (w *watch) catchUp(ctx context.Context, view index.View) error {
	const revisionsPerCheckpoint = 1000
	for d, err := range view.Since(ctx, w.through.Revision) {
		if err == nil {
			err = w.add(view, d)
		}
		if err == nil && !d.More && d.Revision%revisionsPerCheckpoint == 0 {
			err = w.checkpoint()
		}
		if err != nil {
			return err
		}
	}
	return w.checkpoint()
}

func (w *watch) checkpoint() error {
	if !w.checkpoints {
		return nil
	}
	return w.Send(&v1.WatchResponse{ChangesThrough: zedToken(w.caller, w.through), IsCheckpoint: true})
}

// add sends a transaction as one response if that fits. Otherwise all but the last
// have the token before it, so that a client that resumes from one loses nothing.
func (w *watch) add(view index.View, d index.Delta) (err error) {
	var quoter zed.Quoter
	if slices.ContainsFunc(d.Updates, func(u index.Update) bool { return zed.MayRound(u.Tuple.Context) }) {
		// The types of parameters are those of the transaction's own schema.
		if quoter.View, err = view.At(d.Revision); err != nil {
			return err
		}
	}
	for _, u := range d.Updates {
		if len(w.filters) > 0 && !slices.ContainsFunc(w.filters, func(f index.Filter) bool { return f.Matches(u.Tuple) }) {
			continue
		}
		update, err := quoter.Update(u)
		if err == nil && w.size > maxWatchBytes {
			err = w.flush(d.Metadata)
		}
		if err != nil {
			return err
		}
		w.next.Updates, w.size = append(w.next.Updates, update), w.size+update.SizeVT()
	}
	if d.More {
		return nil
	}
	w.through, w.next.SchemaUpdated = d.Version, w.schemas && d.SchemaChanged
	return w.flush(d.Metadata)
}

func (w *watch) flush(metadata string) (err error) {
	r := &v1.WatchResponse{Updates: w.next.Updates, SchemaUpdated: w.next.SchemaUpdated}
	if w.next.Updates, w.next.SchemaUpdated, w.size = nil, false, 0; len(r.Updates) == 0 && !r.SchemaUpdated {
		return nil
	}
	r.ChangesThrough = zedToken(w.caller, w.through)
	if r.OptionalTransactionMetadata, err = zed.Struct(metadata); err != nil {
		return err
	} else if metadata != "" {
		r.FullRevisionMetadata = []*structpb.Struct{r.OptionalTransactionMetadata}
	}
	return w.Send(r)
}
