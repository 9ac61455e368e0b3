package rpc

import (
	"strings"

	"github.com/rosette-index/rosette/internal/cluster/catalog"
)

// A method is what the gate knows of one RPC.
type method struct {
	open bool // it needs no key
	role catalog.Role
	// data is set if it reads or writes a tenant's tuples, and so counts against
	// the limits. Managing the node must stay possible under overload.
	data bool
	// A read is paced, so that it takes turns once it is long, and most are budgeted.
	paced, budgeted bool
	// gathers is set if it keeps all the requests of its stream until the last.
	gathers bool
}

var (
	reads   = method{role: catalog.Reader, data: true, paced: true, budgeted: true}
	writes  = method{role: catalog.Writer, data: true}
	defines = method{role: catalog.Admin, data: true}
	manages = method{role: catalog.Admin}
	imports = method{role: catalog.Writer, data: true, gathers: true}
	// These pass over any amount of history, and may find nothing to send.
	watches = method{role: catalog.Reader, data: true, paced: true}
	audits  = method{role: catalog.Admin, data: true, paced: true}
)

var methods = map[string]method{
	"/authzed.api.v1.PermissionsService/CheckPermission":         reads,
	"/authzed.api.v1.PermissionsService/CheckBulkPermissions":    reads,
	"/authzed.api.v1.PermissionsService/LookupResources":         reads,
	"/authzed.api.v1.PermissionsService/LookupSubjects":          reads,
	"/authzed.api.v1.PermissionsService/ReadRelationships":       reads,
	"/authzed.api.v1.PermissionsService/WriteRelationships":      writes,
	"/authzed.api.v1.PermissionsService/DeleteRelationships":     writes,
	"/authzed.api.v1.PermissionsService/ImportBulkRelationships": imports,
	"/authzed.api.v1.SchemaService/ReadSchema":                   reads,
	"/authzed.api.v1.SchemaService/WriteSchema":                  defines,
	"/authzed.api.v1.WatchService/Watch":                         watches,

	"/authzed.api.v1.PermissionsService/ExpandPermissionTree":    reads,
	"/authzed.api.v1.PermissionsService/ExportBulkRelationships": reads,
	"/authzed.api.v1.SchemaService/ReflectSchema":                reads,
	"/authzed.api.v1.SchemaService/DiffSchema":                   reads,
	"/authzed.api.v1.SchemaService/ComputablePermissions":        reads,
	"/authzed.api.v1.SchemaService/DependentRelations":           reads,

	"/authzed.api.v1.ExperimentalService/BulkCheckPermission":                       reads,
	"/authzed.api.v1.ExperimentalService/BulkExportRelationships":                   reads,
	"/authzed.api.v1.ExperimentalService/ExperimentalReflectSchema":                 reads,
	"/authzed.api.v1.ExperimentalService/ExperimentalDiffSchema":                    reads,
	"/authzed.api.v1.ExperimentalService/ExperimentalComputablePermissions":         reads,
	"/authzed.api.v1.ExperimentalService/ExperimentalDependentRelations":            reads,
	"/authzed.api.v1.ExperimentalService/ExperimentalCountRelationships":            reads,
	"/authzed.api.v1.ExperimentalService/BulkImportRelationships":                   imports,
	"/authzed.api.v1.ExperimentalService/ExperimentalRegisterRelationshipCounter":   defines,
	"/authzed.api.v1.ExperimentalService/ExperimentalUnregisterRelationshipCounter": defines,

	"/rosette.v1.AccessService/Check":             reads,
	"/rosette.v1.AccessService/BatchCheck":        reads,
	"/rosette.v1.AccessService/ListObjects":       reads,
	"/rosette.v1.AccessService/ListSubjects":      reads,
	"/rosette.v1.AccessService/Filter":            reads,
	"/rosette.v1.AccessService/GetBitmap":         reads,
	"/rosette.v1.AccessService/ListPermissions":   reads,
	"/rosette.v1.AccessService/ListGroups":        reads,
	"/rosette.v1.AccessService/Explain":           reads,
	"/rosette.v1.ChangelogService/Write":          writes,
	"/rosette.v1.ChangelogService/Export":         reads,
	"/rosette.v1.ChangelogService/Import":         writes,
	"/rosette.v1.IngestService/GetIngestStatus":   manages,
	"/rosette.v1.IngestService/ResumeIngest":      manages,
	"/rosette.v1.IngestService/StartIngest":       manages,
	"/rosette.v1.IngestService/ReleaseIngest":     manages,
	"/rosette.v1.KeyService/GetCaller":            {role: catalog.Reader},
	"/rosette.v1.AuditService/ListAuditRecords":   audits,
	"/rosette.v1.AuditService/DownloadAudit":      audits,
	"/rosette.v1.AuditService/VerifyAudit":        audits,
	"/rosette.v1.AuditService/EraseSubject":       defines,
	"/rosette.v1.ReviewService/Simulate":          writes,
	"/rosette.v1.ReviewService/Diff":              writes,
	"/rosette.v1.ReviewService/ListProposals":     writes,
	"/rosette.v1.ReviewService/DecideProposal":    writes,
	"/rosette.v1.SchemaService/ReadSchemaHistory": reads,
	"/rosette.v1.SchemaService/RollBackSchema":    defines,
	"/rosette.v1.SchemaService/GetShadowReport":   manages,
	"/rosette.v1.KeyService/CreateKey":            manages,
	"/rosette.v1.KeyService/ListKeys":             manages,
	"/rosette.v1.KeyService/RevokeKey":            manages,
}

// methodOf keeps whatever is not listed for the root key.
func methodOf(name string) method {
	if m, ok := methods[name]; ok {
		return m
	}
	return method{open: strings.HasPrefix(name, "/grpc.health.") || strings.HasPrefix(name, "/grpc.reflection."), role: catalog.Root}
}
