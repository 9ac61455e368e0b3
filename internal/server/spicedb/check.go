package spicedb

import (
	"context"

	"github.com/authzed/authzed-go/pkg/requestmeta"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/rpc"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

const maxTracedChecks = 1000

var permissionships = [...]v1.CheckPermissionResponse_Permissionship{
	index.Denied:      v1.CheckPermissionResponse_PERMISSIONSHIP_NO_PERMISSION,
	index.Conditional: v1.CheckPermissionResponse_PERMISSIONSHIP_CONDITIONAL_PERMISSION,
	index.Allowed:     v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION,
}

// A question is a single check, or one of many.
type question interface {
	GetResource() *v1.ObjectReference
	GetPermission() string
	GetSubject() *v1.SubjectReference
	GetContext() *structpb.Struct
}

func queryOf(q question) (index.Query, error) {
	values, err := service.CaveatContext(q.GetContext())
	return index.Query{Object: zed.ObjectOf(q.GetResource()), Permission: q.GetPermission(), Subject: zed.SubjectOf(q.GetSubject()), Context: values}, err
}

func (permissions) CheckPermission(ctx context.Context, r *v1.CheckPermissionRequest) (*v1.CheckPermissionResponse, error) {
	q, err := queryOf(r)
	if err != nil {
		return nil, err
	}
	// The request is what goes to another node, if this one cannot answer.
	r.WithTracing = r.WithTracing || asks(ctx, requestmeta.RequestDebugInformation)
	caller := service.CallerOf(ctx)
	view, err := caller.View(ctx, boundOf(r.Consistency))
	if err != nil {
		return nil, err
	}
	d, err := caller.Check(ctx, view, q)
	if err != nil {
		return nil, checkRefusal(q, err)
	}
	response := &v1.CheckPermissionResponse{
		CheckedAt: readToken(caller, view), Permissionship: permissionships[d.Access], PartialCaveatInfo: partialInfo(d),
		OptionalExpiresAt: expiresAt(d),
	}
	if r.WithTracing {
		t, err := newTracer(view)
		if err != nil {
			return nil, err
		}
		if response.DebugTrace, err = t.trace(ctx, q, d); err != nil {
			return nil, err
		}
	}
	return response, nil
}

func (permissions) CheckBulkPermissions(ctx context.Context, r *v1.CheckBulkPermissionsRequest) (*v1.CheckBulkPermissionsResponse, error) {
	if r.WithTracing && len(r.Items) > maxTracedChecks {
		return nil, service.Within(maxTracedChecks, len(r.Items), "checks with tracing")
	}
	queries := make([]index.Query, len(r.Items))
	for i, item := range r.Items {
		var err error
		if queries[i], err = queryOf(item); err != nil {
			return nil, err
		}
	}
	caller := service.CallerOf(ctx)
	view, err := caller.View(ctx, boundOf(r.Consistency))
	if err != nil {
		return nil, err
	}
	outcomes, err := caller.CheckAll(ctx, view, queries)
	if err != nil {
		return nil, err
	}
	// The parts of all the pairs take one allocation.
	parts := make([]struct {
		pair    v1.CheckBulkPermissionsPair
		wrapper v1.CheckBulkPermissionsPair_Item
		item    v1.CheckBulkPermissionsResponseItem
	}, len(r.Items))
	pairs := make([]*v1.CheckBulkPermissionsPair, len(r.Items))
	for i := range outcomes {
		p, o := &parts[i], &outcomes[i]
		if pairs[i], p.pair.Request = &p.pair, r.Items[i]; o.Err != nil {
			err := checkRefusal(queries[i], o.Err)
			if reason := reasonOf(err); reason == index.Malformed || reason == index.OverLimit {
				return nil, err // SpiceDB checks the form of a whole request first
			}
			p.pair.Response = &v1.CheckBulkPermissionsPair_Error{Error: rpc.Status(err).Proto()}
		} else {
			p.item.Permissionship, p.item.PartialCaveatInfo = permissionships[o.Access], partialInfo(o.Decision)
			p.wrapper.Item, p.pair.Response = &p.item, &p.wrapper
		}
	}
	if r.WithTracing {
		if err := traceAll(ctx, view, queries, outcomes, pairs); err != nil {
			return nil, err
		}
	}
	return &v1.CheckBulkPermissionsResponse{CheckedAt: readToken(caller, view), Pairs: pairs}, nil
}

// traceAll adds a trace to each pair that has an answer.
func traceAll(ctx context.Context, view index.View, queries []index.Query, outcomes []index.Outcome, pairs []*v1.CheckBulkPermissionsPair) error {
	t, err := newTracer(view)
	for i := 0; i < len(pairs) && err == nil; i++ {
		if item := pairs[i].GetItem(); item != nil {
			item.DebugTrace, err = t.trace(ctx, queries[i], outcomes[i].Decision)
		}
	}
	return err
}

func expiresAt(d index.Decision) *timestamppb.Timestamp {
	if d.Expires.IsZero() {
		return nil
	}
	return timestamppb.New(d.Expires)
}
