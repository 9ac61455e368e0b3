package spicedb

import (
	"context"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/rpc"
	"github.com/rosette-index/rosette/internal/server/service"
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

func check(ctx context.Context, view index.View, q question) (index.Decision, error) {
	values, err := service.CaveatContext(q.GetContext())
	if err != nil {
		return index.Decision{}, err
	}
	return view.Check(ctx, index.Query{
		Object: objectOf(q.GetResource()), Permission: q.GetPermission(), Subject: subjectOf(q.GetSubject()), Context: values,
	})
}

func (permissions) CheckPermission(ctx context.Context, r *v1.CheckPermissionRequest) (*v1.CheckPermissionResponse, error) {
	caller := service.CallerOf(ctx)
	view, err := caller.View(ctx, boundOf(r.Consistency))
	if err != nil {
		return nil, err
	}
	d, err := check(ctx, view, r)
	if err != nil {
		return nil, err
	}
	return &v1.CheckPermissionResponse{
		CheckedAt: zedToken(caller, view.Version()), Permissionship: permissionships[d.Access], PartialCaveatInfo: partialInfo(d),
	}, nil
}

func (permissions) CheckBulkPermissions(ctx context.Context, r *v1.CheckBulkPermissionsRequest) (*v1.CheckBulkPermissionsResponse, error) {
	if err := service.Within(maxBulkChecks, len(r.Items), "checks"); err != nil {
		return nil, err
	}
	caller := service.CallerOf(ctx)
	view, err := caller.View(ctx, boundOf(r.Consistency))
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
	err = service.Spread(ctx, len(r.Items), func(i int) {
		p, item := &parts[i], r.Items[i]
		pairs[i], p.pair.Request = &p.pair, item
		if d, err := check(ctx, view, item); err != nil {
			p.pair.Response = &v1.CheckBulkPermissionsPair_Error{Error: rpc.Status(err).Proto()}
		} else {
			p.item.Permissionship, p.item.PartialCaveatInfo = permissionships[d.Access], partialInfo(d)
			p.wrapper.Item, p.pair.Response = &p.item, &p.wrapper
		}
	})
	return &v1.CheckBulkPermissionsResponse{CheckedAt: zedToken(caller, view.Version()), Pairs: pairs}, err
}
