package rpc

import (
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
)

// WithDetails gives a refusal a reason of SpiceDB's, and metadata for it that
// only the request tells. It makes no difference to any other error.
func WithDetails(err error, reason v1.ErrorReason, metadata map[string]string) error {
	return detailed{err, reason, metadata}
}

type detailed struct {
	error
	reason   v1.ErrorReason
	metadata map[string]string
}

func (d detailed) Unwrap() error { return d.error }

// metadataOf says what a refusal is about, under the keys that SpiceDB has for
// its reason. They differ from one reason to the next.
func metadataOf(e *index.Error) map[string]string {
	t, _ := index.ParseTuple(e.Tuple) // or it stays empty, as do its keys
	bare := index.Tuple{Object: t.Object, Relation: t.Relation, Subject: t.Subject}
	switch e.Reason {
	case index.SchemaSyntax, index.SchemaType:
		line, column := fromZero(e.Line), fromZero(e.Column)
		return map[string]string{
			"definition_name":   e.Type,
			"start_line_number": line, "start_column_position": column, "end_line_number": line, "end_column_position": column,
		}
	case index.OrphanedTuple:
		return map[string]string{"relationship": bare.String(), "resource_type": t.Object.Type, "relation": t.Relation}
	case index.WriteToPermission:
		return map[string]string{"definition_name": e.Type, "permission_name": e.Relation}
	case index.SubjectNotAllowed:
		given := index.SubjectType{
			Type: t.Subject.Type, Relation: t.Subject.Relation, Wildcard: t.Subject.ID == index.Wildcard,
			Caveat: t.Caveat, Expiration: !t.Expires.IsZero(),
		}
		return map[string]string{"definition_name": e.Type, "relation_name": e.Relation, "subject_type": given.String()}
	case index.ConflictingUpdates:
		return map[string]string{"definition_name": t.Object.Type, "relationship": e.Tuple}
	case index.TupleExists:
		return map[string]string{
			"relationship":  bare.String(),
			"resource_type": t.Object.Type, "resource_object_id": t.Object.ID, "resource_relation": t.Relation,
			"subject_type": t.Subject.Type, "subject_object_id": t.Subject.ID, "subject_relation": t.Subject.Relation,
		}
	}
	return map[string]string{
		"definition_name": e.Type, "relation_or_permission_name": e.Relation, "relationship": e.Tuple,
		"caveat_name": e.Caveat, "parameter_name": e.Parameter,
	}
}
