package spicedb

import (
	"context"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/rpc"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/zed"
)

const maxBulkChecks = 100_000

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
	caller := service.CallerOf(ctx)
	view, err := caller.View(ctx, boundOf(r.Consistency))
	if err != nil {
		return nil, err
	}
	d, err := caller.Check(ctx, view, q)
	if err != nil {
		return nil, err
	}
	return &v1.CheckPermissionResponse{
		CheckedAt: readToken(caller, view), Permissionship: permissionships[d.Access], PartialCaveatInfo: partialInfo(d),
	}, nil
}

func (permissions) CheckBulkPermissions(ctx context.Context, r *v1.CheckBulkPermissionsRequest) (*v1.CheckBulkPermissionsResponse, error) {
	if err := service.Within(maxBulkChecks, len(r.Items), "checks"); err != nil {
		return nil, err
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
			p.pair.Response = &v1.CheckBulkPermissionsPair_Error{Error: rpc.Status(o.Err).Proto()}
		} else {
			p.item.Permissionship, p.item.PartialCaveatInfo = permissionships[o.Access], partialInfo(o.Decision)
			p.wrapper.Item, p.pair.Response = &p.item, &p.wrapper
		}
	}
	return &v1.CheckBulkPermissionsResponse{CheckedAt: readToken(caller, view), Pairs: pairs}, nil
}
