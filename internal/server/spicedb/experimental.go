package spicedb

import (
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
)

// successors are the calls that have replaced the experimental ones. Their
// messages are the same on the wire, so their handlers serve under both names.
var successors = map[string]string{
	"BulkCheckPermission":               "CheckBulkPermissions",
	"BulkImportRelationships":           "ImportBulkRelationships",
	"BulkExportRelationships":           "ExportBulkRelationships",
	"ExperimentalReflectSchema":         "ReflectSchema",
	"ExperimentalDiffSchema":            "DiffSchema",
	"ExperimentalComputablePermissions": "ComputablePermissions",
	"ExperimentalDependentRelations":    "DependentRelations",
}

// experimental is a server for the handlers of all three services.
type experimental struct {
	v1.UnimplementedExperimentalServiceServer // for the relationship counters
	permissions
	schemas
}

func registerExperimental(s grpc.ServiceRegistrar) {
	service := v1.ExperimentalService_ServiceDesc
	service.Methods, service.Streams = slices.Clone(service.Methods), slices.Clone(service.Streams)
	for i, old := range service.Methods {
		for _, m := range slices.Concat(v1.PermissionsService_ServiceDesc.Methods, v1.SchemaService_ServiceDesc.Methods) {
			if m.MethodName == successors[old.MethodName] {
				service.Methods[i].Handler = m.Handler
			}
		}
	}
	for i, old := range service.Streams {
		for _, m := range v1.PermissionsService_ServiceDesc.Streams {
			if m.StreamName == successors[old.StreamName] {
				service.Streams[i].Handler = m.Handler
			}
		}
	}
	s.RegisterService(&service, experimental{})
}
