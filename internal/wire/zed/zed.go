// Package zed converts between tuples and the messages of SpiceDB's API, for the
// server that speaks it and for the clients.
package zed

import (
	"encoding/json"
	"fmt"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/rosette-index/rosette/index"
)

// Object returns an object's message.
func Object(o index.Object) *v1.ObjectReference {
	return &v1.ObjectReference{ObjectType: o.Type, ObjectId: o.ID}
}

// ObjectOf reads an object.
func ObjectOf(o *v1.ObjectReference) index.Object {
	return index.Object{Type: o.GetObjectType(), ID: o.GetObjectId()}
}

// Subject returns a subject's message.
func Subject(s index.Subject) *v1.SubjectReference {
	return &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: s.Type, ObjectId: s.ID}, OptionalRelation: s.Relation}
}

// SubjectOf reads a subject.
func SubjectOf(s *v1.SubjectReference) index.Subject {
	o := s.GetObject()
	return index.Subject{Type: o.GetObjectType(), ID: o.GetObjectId(), Relation: s.GetOptionalRelation()}
}

// Relationship returns a tuple's message.
func Relationship(t index.Tuple) (r *v1.Relationship, err error) {
	r = &v1.Relationship{Resource: Object(t.Object), Relation: t.Relation, Subject: Subject(t.Subject)}
	if !t.Expires.IsZero() {
		r.OptionalExpiresAt = timestamppb.New(t.Expires)
	}
	if t.Caveat != "" {
		r.OptionalCaveat = &v1.ContextualizedCaveat{CaveatName: t.Caveat}
		r.OptionalCaveat.Context, err = Context(t.Context)
	}
	return r, err
}

// TupleOf reads a tuple.
func TupleOf(r *v1.Relationship) (t index.Tuple, err error) {
	t = index.Tuple{
		Object: ObjectOf(r.GetResource()), Relation: r.GetRelation(), Subject: SubjectOf(r.GetSubject()),
		Caveat: r.GetOptionalCaveat().GetCaveatName(),
	}
	if r.GetOptionalCaveat() != nil && t.Caveat == "" {
		return t, malformed("tuple %.200q has a caveat without a name", t)
	}
	if expires := r.GetOptionalExpiresAt(); expires != nil {
		// The zero time would mean never.
		if t.Expires = expires.AsTime(); !expires.IsValid() || t.Expires.IsZero() {
			return t, malformed("tuple %.200q has an invalid expiration", t)
		}
	}
	t.Context, err = ContextText(r.GetOptionalCaveat().GetContext())
	return t, err
}

var operations = [...]v1.RelationshipUpdate_Operation{
	index.Touch:  v1.RelationshipUpdate_OPERATION_TOUCH,
	index.Create: v1.RelationshipUpdate_OPERATION_CREATE,
	index.Delete: v1.RelationshipUpdate_OPERATION_DELETE,
}

// Update returns an update's message.
func Update(u index.Update) (*v1.RelationshipUpdate, error) {
	r, err := Relationship(u.Tuple)
	return &v1.RelationshipUpdate{Operation: operations[u.Op], Relationship: r}, err
}

// UpdateOf reads an update. An unknown operation is left for the index to refuse.
func UpdateOf(m *v1.RelationshipUpdate) (u index.Update, err error) {
	for op, operation := range operations {
		if operation == m.GetOperation() {
			u.Op = index.Op(op)
		}
	}
	u.Tuple, err = TupleOf(m.GetRelationship())
	return u, err
}

// Struct returns the message of a JSON object, or nil for no text. It rounds large
// numbers, so a caveat's context takes [Context] instead.
func Struct(text string) (*structpb.Struct, error) {
	if text == "" {
		return nil, nil
	}
	s := &structpb.Struct{}
	return s, s.UnmarshalJSON([]byte(text))
}

// JSONOf is the reverse of Struct. Equal objects give equal text.
func JSONOf(s *structpb.Struct) (string, error) {
	if len(s.GetFields()) == 0 {
		return "", nil
	}
	text, err := json.Marshal(s.AsMap())
	return string(text), err
}

// AuthorOf reads a transaction's metadata, whose keys "actor" and "reason" mean
// what they do in a changelog.
func AuthorOf(metadata *structpb.Struct) (a index.Author, err error) {
	a.Actor, a.Reason = metadata.GetFields()["actor"].GetStringValue(), metadata.GetFields()["reason"].GetStringValue()
	a.Metadata, err = JSONOf(metadata)
	return a, err
}

func malformed(format string, args ...any) error {
	return &index.Error{Reason: index.Malformed, Message: fmt.Sprintf(format, args...)}
}
