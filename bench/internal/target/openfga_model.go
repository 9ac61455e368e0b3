package target

import fga "github.com/openfga/api/proto/openfga/v1"

// workloadModel is workload.Schema in OpenFGA's terms.
func workloadModel() []*fga.TypeDefinition {
	computed := func(name string) *fga.Userset {
		return &fga.Userset{Userset: &fga.Userset_ComputedUserset{ComputedUserset: &fga.ObjectRelation{Relation: name}}}
	}
	inherited := &fga.Userset{Userset: &fga.Userset_TupleToUserset{TupleToUserset: &fga.TupleToUserset{
		Tupleset: &fga.ObjectRelation{Relation: "parent"}, ComputedUserset: &fga.ObjectRelation{Relation: "view"},
	}}}
	granted := &fga.Userset{Userset: &fga.Userset_Union{Union: &fga.Usersets{Child: []*fga.Userset{computed("viewer"), inherited}}}}
	unbanned := &fga.Userset{Userset: &fga.Userset_Difference{Difference: &fga.Difference{Base: granted, Subtract: computed("banned")}}}

	type relations = map[string][]*fga.RelationReference
	user, folder := &fga.RelationReference{Type: "user"}, &fga.RelationReference{Type: "folder"}
	members := &fga.RelationReference{Type: "group", RelationOrWildcard: &fga.RelationReference_Relation{Relation: "member"}}
	define := func(name string, direct relations, view *fga.Userset) *fga.TypeDefinition {
		d := &fga.TypeDefinition{Type: name, Relations: map[string]*fga.Userset{}, Metadata: &fga.Metadata{Relations: map[string]*fga.RelationMetadata{}}}
		for relation, subjects := range direct {
			d.Relations[relation] = &fga.Userset{Userset: &fga.Userset_This{This: &fga.DirectUserset{}}}
			d.Metadata.Relations[relation] = &fga.RelationMetadata{DirectlyRelatedUserTypes: subjects}
		}
		if view != nil {
			d.Relations["view"] = view
		}
		return d
	}
	return []*fga.TypeDefinition{
		{Type: "user"},
		define("group", relations{"member": {user, members}}, nil),
		define("folder", relations{"parent": {folder}, "viewer": {user, members}}, granted),
		define("doc", relations{"parent": {folder}, "viewer": {user, members}, "banned": {user}}, unbanned),
	}
}
