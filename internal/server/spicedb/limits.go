package spicedb

import (
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/weigh"
)

// Limits are those of the API's lists, which hold before a request is decoded. An
// experimental call's request is decoded as its successor's.
var Limits = weigh.Limits{
	"authzed.api.v1.CheckBulkPermissionsRequest.items": detailedLimit(100_000, "checks",
		v1.ErrorReason_ERROR_REASON_TOO_MANY_CHECKS_IN_REQUEST, "check_count", "maximum_checks_allowed"),
	"authzed.api.v1.WriteRelationshipsRequest.updates": detailedLimit(maxWriteUpdates, "updates",
		v1.ErrorReason_ERROR_REASON_TOO_MANY_UPDATES_IN_REQUEST, "update_count", "maximum_updates_allowed"),
	"authzed.api.v1.WriteRelationshipsRequest.optional_preconditions":  preconditionLimit,
	"authzed.api.v1.DeleteRelationshipsRequest.optional_preconditions": preconditionLimit,
	"authzed.api.v1.ContextualizedCaveat.context": detailedLimit(index.MaxContextSize, "bytes",
		v1.ErrorReason_ERROR_REASON_MAX_RELATIONSHIP_CONTEXT_SIZE, "context_size", "max_allowed_size"),
	"authzed.api.v1.ImportBulkRelationshipsRequest.relationships": {Most: index.MaxUpdates, What: "tuples in one import"},
	"authzed.api.v1.ReflectSchemaRequest.optional_filters":        filterLimit,
	"authzed.api.v1.WatchRequest.optional_object_types":           filterLimit,
	"authzed.api.v1.WatchRequest.optional_relationship_filters":   filterLimit,
}

var (
	filterLimit = weigh.Limit{Most: 1000, What: "filters"}
	// The limit's key is the one that SpiceDB sends, and not the one that it documents.
	preconditionLimit = detailedLimit(index.MaxPreconditions, "preconditions",
		v1.ErrorReason_ERROR_REASON_TOO_MANY_PRECONDITIONS_IN_REQUEST, "precondition_count", "maximum_updates_allowed")
)

func detailedLimit(most int, what string, reason v1.ErrorReason, countKey, limitKey string) weigh.Limit {
	return weigh.Limit{Most: most, What: what, Detail: func(err error, n int) error { return tooMany(err, reason, countKey, n, limitKey, most) }}
}
