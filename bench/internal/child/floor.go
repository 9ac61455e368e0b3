package child

import (
	"context"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
)

// floor answers every check alike: what the transport alone costs.
type floor struct {
	v1.UnimplementedPermissionsServiceServer
	v1.UnimplementedSchemaServiceServer
}

const allowed = v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION

func (floor) ReadSchema(context.Context, *v1.ReadSchemaRequest) (*v1.ReadSchemaResponse, error) {
	return &v1.ReadSchemaResponse{}, nil
}

func (floor) CheckPermission(context.Context, *v1.CheckPermissionRequest) (*v1.CheckPermissionResponse, error) {
	return &v1.CheckPermissionResponse{Permissionship: allowed}, nil
}

// CheckBulkPermissions echoes each question, as the API demands.
func (floor) CheckBulkPermissions(_ context.Context, r *v1.CheckBulkPermissionsRequest) (*v1.CheckBulkPermissionsResponse, error) {
	answer := &v1.CheckBulkPermissionsPair_Item{Item: &v1.CheckBulkPermissionsResponseItem{Permissionship: allowed}}
	pairs := make([]*v1.CheckBulkPermissionsPair, 0, len(r.Items))
	for _, item := range r.Items {
		pairs = append(pairs, &v1.CheckBulkPermissionsPair{Request: item, Response: answer})
	}
	return &v1.CheckBulkPermissionsResponse{Pairs: pairs}, nil
}
