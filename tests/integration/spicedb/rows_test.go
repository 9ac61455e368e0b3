//go:build integration

package spicedb_test

import (
	_ "embed"
	"slices"
	"strings"
)

var (
	//go:embed testdata/schema.zed
	mainSchema string
	//go:embed testdata/changed.zed
	changedSchema string
)

const (
	ok              = "OK"
	invalid         = "InvalidArgument"
	unknownType     = "FailedPrecondition UNKNOWN_DEFINITION"
	unknownRelation = "FailedPrecondition UNKNOWN_RELATION_OR_PERMISSION"
	parseError      = "InvalidArgument SCHEMA_PARSE_ERROR"
	typeError       = "FailedPrecondition SCHEMA_TYPE_ERROR"
	orphaned        = "InvalidArgument SCHEMA_TYPE_ERROR"
	badSubject      = "InvalidArgument INVALID_SUBJECT_TYPE"
	badFilter       = "InvalidArgument INVALID_FILTER"
	badCursor       = "InvalidArgument INVALID_CURSOR"
	badParameter    = "InvalidArgument CAVEAT_PARAMETER_TYPE_ERROR"
	wildcard        = "InvalidArgument WILDCARD_NOT_ALLOWED"
	exists          = "AlreadyExists ATTEMPT_TO_RECREATE_RELATIONSHIP"
	unmet           = "FailedPrecondition WRITE_OR_DELETE_PRECONDITION_FAILURE"

	docs     = `"resourceType":"doc"`
	docA     = docs + `,"optionalResourceId":"a"`
	cursor   = `"optionalCursor":{"token":"$cursor"}`
	nonsense = `"optionalCursor":{"token":"nonsense"}`
	expiring = `"optionalExpiresAt":"2200-01-01T00:00:00Z"`
	annViews = "doc:a#view@user:ann"
)

var rows = slices.Concat(beforeASchema, schemaWrites, writes, checks, lookups, reads, expansions, reflections, aliases, deletions, lastRows)

var beforeASchema = []row{
	is("ReadSchema", "none yet", "NotFound"),
	is("ReadSchema", "no key", "Unauthenticated").withKey(""),
	is("ReadSchema", "wrong key", "PermissionDenied").withKey("guess"),
	is("LookupResources", "no key", "Unauthenticated", resources("doc", "view", "user:ann")).withKey(""),
	is("LookupResources", "wrong key", "PermissionDenied", resources("doc", "view", "user:ann")).withKey("guess"),
	is("ReflectSchema", "none yet", ok),
	is("ExportBulkRelationships", "no schema", ok),
	is("CheckPermission", "no schema", unknownType, question(annViews)),
	is("ExpandPermissionTree", "no schema", unknownType, on("doc:a#view")),
	is("WriteRelationships", "no schema", unknownType, touch("doc:a#owner@user:ann")),
	is("DiffSchema", "from nothing", ok, `"comparisonSchema":`+text(mainSchema)),
}

var schemaWrites = []row{
	is("WriteSchema", "unclosed", parseError, schema("definition user {}\ndefinition doc {")).withOwnMetadata(),
	is("WriteSchema", "no keyword", parseError, schema("definition user {}\n\nuser")),
	is("WriteSchema", "short name", parseError, schema("definition a {}")),
	is("WriteSchema", "unknown feature", parseError, schema("use magic")),
	is("WriteSchema", "definition twice", parseError, schema("definition user {}\ndefinition user {}")),
	is("WriteSchema", "relation twice", typeError, schema("definition doc { relation owner: doc; relation owner: doc; }")).withOwnMetadata(),
	is("WriteSchema", "unknown type", typeError, schema("definition doc { relation owner: user; }")).withOwnMetadata(),
	is("WriteSchema", "unknown relation", typeError, schema("definition doc { permission view = owner; }")).withOwnMetadata(),
	is("WriteSchema", "unknown userset", typeError, schema("definition doc { relation owner: doc#member; }")).withOwnMetadata(),
	is("WriteSchema", "unknown caveat", typeError, schema("definition doc { relation owner: doc with office; }")).withOwnMetadata(),
	is("WriteSchema", "subject type twice", typeError, schema("definition doc { relation owner: doc | doc; }")).withOwnMetadata(),
	is("WriteSchema", "arrow from a permission", typeError, schema("definition doc { permission one = nil; permission two = one->one; }")).withOwnMetadata(),
	is("WriteSchema", "arrow from a wildcard", typeError, schema("definition doc { relation all: doc:*; permission two = all->two; }")).withOwnMetadata(),
	is("WriteSchema", "ring of aliases", typeError, schema("definition doc { permission one = two; permission two = one; }")).differs("Unknown", ""),
	is("WriteSchema", "caveat syntax", parseError, schema("caveat bad(n int) { n < }")),
	is("WriteSchema", "caveat not bool", parseError, schema("caveat bad(n int) { n + 1 }")),
	is("WriteSchema", "caveat ill-typed", parseError, schema(`caveat bad(n int) { n == "a" }`)),
	is("WriteSchema", "caveat parameter type", parseError, schema("caveat bad(n number) { n > 1 }")),
	is("WriteSchema", "caveat parameter unused", typeError, schema("caveat bad(n int, m int) { n > 1 }")).withOwnMetadata(),
	is("WriteSchema", "unknown partial", parseError, schema("use partial\ndefinition doc { ...base; }")),
	is("WriteSchema", "empty", ok, schema("")),
	is("ReadSchema", "empty", "NotFound"),
	is("WriteSchema", "one type", ok, schema("definition user {}")),
	is("ReadSchema", "one type", ok),
	is("WriteSchema", "whole", ok, schema(mainSchema)),
	is("ReadSchema", "whole", ok).differs(ok, "of the clock"),
}

var writes = []row{
	is("WriteRelationships", "fixture", ok, updates("CREATE",
		tuple("group:eng#member@user:bob"), tuple("group:staff#member@group:eng#member"),
		tuple("folder:home#parent@folder:root"), tuple("folder:root#viewer@group:staff#member"), tuple("folder:work#viewer@user:cat"),
		tuple("doc:a#owner@user:ann"), tuple("doc:a#parent@folder:home"), tuple("doc:a#parent@folder:work"), tuple("doc:a#banned@user:cat"),
		tuple("doc:b#owner@user:ann"), tuple("doc:b#viewer@user:*"), tuple("doc:b#banned@user:eve"), tuple("doc:b#parent@group:eng"),
		tuple("doc:c#owner@user:ann"), tuple("doc:c#viewer@user:dan", caveat("office", `"limit":18`)), tuple("doc:c#viewer@group:eng#member"),
		tuple("doc:d#viewer@user:fay", expiring), tuple("doc:d#viewer@user:old", `"optionalExpiresAt":"2001-01-01T00:00:00Z"`),
		tuple("folder:x#parent@folder:y"), tuple("folder:y#parent@folder:x"))),
	is("WriteRelationships", "capital in a caveat's name", ok, touch("doc:e#viewer@user:gus", caveat("onList", `"names":["gus"]`))),
	is("WriteRelationships", "nothing", ok),
	is("WriteRelationships", "touch again", ok, touch("doc:a#owner@user:ann")),
	is("WriteRelationships", "delete the absent", ok, updates("DELETE", tuple("doc:z#owner@user:ann"))),
	is("WriteRelationships", "create again", exists, updates("CREATE", tuple("group:staff#member@group:eng#member"))),
	is("WriteRelationships", "twice", "InvalidArgument UPDATES_ON_SAME_RELATIONSHIP",
		updates("TOUCH", tuple("doc:z#owner@user:ann"), tuple("doc:z#owner@user:ann"))),
	is("WriteRelationships", "unknown type", unknownType, touch("page:a#owner@user:ann")),
	is("WriteRelationships", "unknown subject type", unknownType, touch("doc:a#owner@robot:ann")),
	is("WriteRelationships", "unknown relation", unknownRelation, touch("doc:a#maker@user:ann")),
	is("WriteRelationships", "unknown userset", unknownRelation, touch("doc:a#viewer@group:eng#boss")),
	is("WriteRelationships", "permission", "InvalidArgument CANNOT_UPDATE_PERMISSION", touch("doc:a#view@user:ann")),
	is("WriteRelationships", "wrong subject", badSubject, touch("doc:a#owner@group:eng#member")),
	is("WriteRelationships", "wrong wildcard", badSubject, touch("doc:a#owner@user:*")),
	is("WriteRelationships", "wrong caveat", badSubject, touch("doc:a#owner@user:ann", caveat("office", ""))),
	is("WriteRelationships", "unknown caveat", badSubject, touch("doc:a#viewer@user:ann", caveat("absent", ""))),
	is("WriteRelationships", "wrong expiry", badSubject, touch("doc:a#owner@user:ann", expiring)),
	is("WriteRelationships", "delete a wrong subject", badSubject, updates("DELETE", tuple("doc:a#owner@group:eng"))),
	is("WriteRelationships", "parameter of a wrong type", badParameter, touch("doc:z#viewer@user:ann", caveat("office", `"limit":"late"`))).differs("Unknown", ""),
	is("WriteRelationships", "unknown parameter", badParameter, touch("doc:z#viewer@user:ann", caveat("office", `"day":1`))).differs("Unknown", ""),
	is("WriteRelationships", "large context", "InvalidArgument MAX_RELATIONSHIP_CONTEXT_SIZE",
		touch("doc:z#viewer@user:ann", caveat("onList", `"name":"`+strings.Repeat("x", 70_000)+`"`))),
	is("WriteRelationships", "bad id", invalid, touch("doc:a b#owner@user:ann")),
	is("WriteRelationships", "long id", invalid, touch("doc:"+strings.Repeat("a", 1025)+"#owner@user:ann")),
	is("WriteRelationships", "bad type", invalid, touch("Doc:a#owner@user:ann")),
	is("WriteRelationships", "wildcard object", wildcard, touch("doc:*#owner@user:ann")).differs(invalid, ""),
	is("WriteRelationships", "wildcard userset", wildcard, touch("doc:a#viewer@group:*#member")).differs(invalid, ""),
	is("WriteRelationships", "no operation", invalid, updates("UNSPECIFIED", tuple("doc:z#owner@user:ann"))),
	is("WriteRelationships", "no tuple", invalid, `"updates":[{"operation":"OPERATION_TOUCH"}]`),
	is("WriteRelationships", "preconditions hold", ok, provided(precondition("MUST_MATCH", docA), precondition("MUST_NOT_MATCH", docs, `"optionalResourceId":"z"`))),
	is("WriteRelationships", "second precondition fails", unmet, provided(precondition("MUST_MATCH", docA), precondition("MUST_NOT_MATCH", docA,
		`"optionalRelation":"owner","optionalSubjectFilter":{"subjectType":"user","optionalSubjectId":"ann"}`))),
	is("WriteRelationships", "nothing matches", unmet, provided(precondition("MUST_MATCH", docs, `"optionalResourceIdPrefix":"z"`))),
	is("WriteRelationships", "precondition on an unknown type", unknownType, provided(precondition("MUST_NOT_MATCH", `"resourceType":"page"`))),
	is("WriteRelationships", "precondition with an empty filter", badFilter, provided(precondition("MUST_MATCH"))),
	is("WriteRelationships", "precondition without a filter", invalid, provided(`{"operation":"OPERATION_MUST_MATCH"}`)),
	is("WriteRelationships", "precondition without an operation", invalid, provided(precondition("UNSPECIFIED", docA))),
	is("WriteRelationships", "too many preconditions", "InvalidArgument TOO_MANY_PRECONDITIONS_IN_REQUEST",
		provided(slices.Repeat([]string{precondition("MUST_MATCH", docA)}, 1001)...)),
	is("ImportBulkRelationships", "new", ok, batch(tuple("doc:m#auditor@user:max"), tuple("doc:n#auditor@user:max"), tuple("doc:o#auditor@user:max"))),
	is("ImportBulkRelationships", "nothing", ok),
	is("ImportBulkRelationships", "again", exists, batch(tuple("doc:p#auditor@user:max"), tuple("doc:m#auditor@user:max"))),
	is("ImportBulkRelationships", "unknown type", unknownType, batch(tuple("page:a#owner@user:ann"))),
	is("ImportBulkRelationships", "wrong subject", badSubject, batch(tuple("doc:a#owner@group:eng"))),
	is("ImportBulkRelationships", "bad id", invalid, batch(tuple("doc:a b#owner@user:ann"))),
	is("WriteSchema", "orphans a relation", orphaned, schema(strings.Replace(strings.Replace(mainSchema, "relation auditor: user", "", 1), "auditor &", "", 1))),
	is("WriteSchema", "orphans a subject type", orphaned, schema(strings.Replace(mainSchema, " | user:*", "", 1))),
}

var checks = []row{
	is("CheckPermission", "direct", ok, question(annViews)),
	is("CheckPermission", "inherited", ok, question("doc:a#view@user:bob")),
	is("CheckPermission", "banned", ok, question("doc:a#view@user:cat")),
	is("CheckPermission", "relation", ok, question("doc:a#owner@user:ann")),
	is("CheckPermission", "userset", ok, question("doc:a#view@group:eng#member")),
	is("CheckPermission", "by wildcard", ok, question("doc:b#view@user:anyone")),
	is("CheckPermission", "self", ok, question("user:ann#itself@user:ann")),
	is("CheckPermission", "all", ok, question("doc:a#everywhere@user:bob")),
	is("CheckPermission", "unknown ids", ok, question("doc:z#view@user:z")),
	is("CheckPermission", "conditional", ok, question("doc:c#view@user:dan")),
	is("CheckPermission", "caveat holds", ok, question("doc:c#view@user:dan", `"context":{"hour":9,"limit":1}`)),
	is("CheckPermission", "caveat fails", ok, question("doc:c#view@user:dan", `"context":{"hour":20}`)),
	is("CheckPermission", "expired", ok, question("doc:d#view@user:old")),
	is("CheckPermission", "expiring", ok, question("doc:d#view@user:fay")).differs(ok, `"optionalExpiresAt":"2200-01-01T00:00:00Z"`),
	is("CheckPermission", "cycle", ok, question("folder:x#view@user:ann")).differs("FailedPrecondition MAXIMUM_DEPTH_EXCEEDED", "NO_PERMISSION"),
	is("CheckPermission", "traced allow", ok, question("doc:a#view@user:bob", `"withTracing":true`)),
	is("CheckPermission", "traced denial", ok, question("doc:a#owner@user:cat", `"withTracing":true`)),
	is("CheckPermission", "traced condition", ok, question("doc:c#view@user:dan", `"withTracing":true`)),
	is("CheckPermission", "at least a token", ok, question(annViews, `"consistency":{"atLeastAsFresh":{"token":"$token"}}`)),
	is("CheckPermission", "at a token", ok, question(annViews, `"consistency":{"atExactSnapshot":{"token":"$token"}}`)),
	is("CheckPermission", "at least nonsense", invalid, question(annViews, `"consistency":{"atLeastAsFresh":{"token":"nonsense"}}`)),
	is("CheckPermission", "at nonsense", invalid, question(annViews, `"consistency":{"atExactSnapshot":{"token":"nonsense"}}`)),
	is("CheckPermission", "at an empty token", invalid, question(annViews, `"consistency":{"atExactSnapshot":{}}`)),
	is("CheckPermission", "empty consistency", ok, question(annViews, `"consistency":{}`)).differs("Internal", "HAS_PERMISSION"),
	is("CheckPermission", "parameter of a wrong type", badParameter, question("doc:c#view@user:dan", `"context":{"hour":"nine"}`)),
	is("CheckPermission", "large context", invalid, question(annViews, `"context":{"name":"`+strings.Repeat("x", 70_000)+`"}`)),
	is("CheckPermission", "unknown type", unknownType, question("page:a#view@user:ann")),
	is("CheckPermission", "unknown permission", unknownRelation, question("doc:a#fly@user:ann")),
	is("CheckPermission", "unknown subject type", unknownType, question("doc:a#view@robot:ann")),
	is("CheckPermission", "unknown userset", unknownRelation, question("doc:a#view@group:eng#boss")),
	is("CheckPermission", "no permission", unknownRelation, question("doc:a#@user:ann")),
	is("CheckPermission", "bad permission", invalid, question("doc:a#View@user:ann")),
	is("CheckPermission", "wildcard subject", wildcard, question("doc:b#view@user:*")),
	is("CheckPermission", "wildcard object", wildcard, question("doc:*#view@user:ann")).differs(invalid, ""),
	is("CheckPermission", "bad id", invalid, question("doc:a.b#view@user:ann")),
	is("CheckPermission", "no id", invalid, question("doc:#view@user:ann")),
	is("CheckPermission", "no subject", invalid, on("doc:a#view")),
	is("CheckPermission", "nothing", invalid),
	is("CheckBulkPermissions", "mixed", ok, items(question(annViews), question("doc:a#view@user:cat"), question("doc:c#view@user:dan"), question(annViews),
		question("doc:c#view@user:dan", `"context":{"hour":9}`), question("doc:c#view@user:dan", `"context":{"hour":"nine"}`),
		question("page:a#view@user:ann"), question("doc:a#fly@user:ann"), question("doc:a#@user:ann"), question("doc:b#view@user:*"))),
	is("CheckBulkPermissions", "traced", ok, items(question(annViews), question("doc:a#view@user:cat"), question("doc:a#fly@user:ann")), `"withTracing":true`),
	is("CheckBulkPermissions", "nothing", ok),
	is("CheckBulkPermissions", "one bad id", invalid, items(question(annViews), question("doc:a b#view@user:ann"))),
	is("CheckBulkPermissions", "one empty", invalid, items(question(annViews), "")),
	is("CheckBulkPermissions", "wildcard object", ok, items(question("doc:*#view@user:ann"))).differs(ok, "WILDCARD_NOT_ALLOWED"),
}

var lookups = []row{
	is("LookupResources", "inherited", ok, resources("doc", "view", "user:bob")),
	is("LookupResources", "conditional", ok, resources("doc", "view", "user:dan")),
	is("LookupResources", "with context", ok, resources("doc", "view", "user:dan", `"context":{"hour":20}`)),
	is("LookupResources", "userset", ok, resources("folder", "view", "group:eng#member")),
	is("LookupResources", "none", ok, resources("doc", "edit", "user:z")),
	is("LookupResources", "first page", ok, resources("doc", "owner", "user:ann", `"optionalLimit":2`)),
	is("LookupResources", "another query's cursor", badCursor, resources("doc", "owner", "user:bob", `"optionalLimit":2`, cursor)),
	is("LookupResources", "second page", ok, resources("doc", "owner", "user:ann", `"optionalLimit":2`, cursor)),
	is("LookupResources", "bad cursor", badCursor, resources("doc", "view", "user:ann", nonsense)),
	is("LookupResources", "large limit", ok, resources("doc", "owner", "user:ann", `"optionalLimit":5000`)).differs("InvalidArgument EXCEEDS_MAXIMUM_ALLOWABLE_LIMIT", `"c"`),
	is("LookupResources", "unknown type", unknownType, resources("page", "view", "user:ann")),
	is("LookupResources", "unknown permission", unknownRelation, resources("doc", "fly", "user:ann")),
	is("LookupResources", "no permission", invalid, resources("doc", "", "user:ann")),
	is("LookupResources", "wildcard", wildcard, resources("doc", "view", "user:*")),
	is("LookupResources", "nothing", invalid),
	is("LookupSubjects", "inherited", ok, subjects("doc:a#view", "user")),
	is("LookupSubjects", "wildcard with exceptions", ok, subjects("doc:b#review", "user")),
	is("LookupSubjects", "conditional", ok, subjects("doc:c#view", "user")),
	is("LookupSubjects", "usersets", ok, subjects("doc:a#view", "group", `"optionalSubjectRelation":"member"`)),
	is("LookupSubjects", "limit", ok, subjects("doc:a#edit", "user", `"optionalConcreteLimit":1`)).differs("Unimplemented", "ann"),
	is("LookupSubjects", "unknown type", unknownType, subjects("page:a#view", "user")),
	is("LookupSubjects", "unknown subject type", unknownType, subjects("doc:a#view", "robot")),
	is("LookupSubjects", "unknown permission", unknownRelation, subjects("doc:a#fly", "user")),
	is("LookupSubjects", "no permission", unknownRelation, subjects("doc:a#", "user")),
	is("LookupSubjects", "nothing", invalid),
}

var reads = []row{
	is("ReadRelationships", "type", ok, filter(docs)),
	is("ReadRelationships", "prefix", ok, filter(`"optionalResourceIdPrefix":"ho"`)),
	is("ReadRelationships", "relation", ok, filter(`"optionalRelation":"banned"`)),
	is("ReadRelationships", "permission", ok, filter(docs, `"optionalRelation":"view"`)).differs(typeError, ""),
	is("ReadRelationships", "usersets", ok, filter(`"optionalSubjectFilter":{"subjectType":"group","optionalRelation":{"relation":"member"}}`)),
	is("ReadRelationships", "no usersets", ok, filter(`"optionalSubjectFilter":{"subjectType":"group","optionalRelation":{}}`)),
	is("ReadRelationships", "wildcards", ok, filter(`"optionalSubjectFilter":{"subjectType":"user","optionalSubjectId":"*"}`)),
	is("ReadRelationships", "first page", ok, filter(docs, `"optionalRelation":"owner"`), `"optionalLimit":2`),
	is("ReadRelationships", "another query's cursor", badCursor, filter(docs), `"optionalLimit":2`, cursor),
	is("ReadRelationships", "second page", ok, filter(docs, `"optionalRelation":"owner"`), `"optionalLimit":2`, cursor),
	is("ReadRelationships", "bad cursor", badCursor, filter(docs), nonsense),
	is("ReadRelationships", "empty filter", badFilter, filter()),
	is("ReadRelationships", "no filter", invalid),
	is("ReadRelationships", "id and prefix", badFilter, filter(docA, `"optionalResourceIdPrefix":"a"`)),
	is("ReadRelationships", "no subject type", invalid, filter(docs, `"optionalSubjectFilter":{"optionalSubjectId":"ann"}`)),
	is("ReadRelationships", "unknown type", unknownType, filter(`"resourceType":"page"`)),
	is("ReadRelationships", "unknown relation", unknownRelation, filter(docs, `"optionalRelation":"maker"`)),
	is("ExportBulkRelationships", "type", ok, `"optionalRelationshipFilter":{`+docs+`}`),
	is("ExportBulkRelationships", "batches", ok, `"optionalRelationshipFilter":{`+docs+`,"optionalRelation":"owner"},"optionalLimit":2`),
	is("ExportBulkRelationships", "after the end", ok, `"optionalRelationshipFilter":{`+docs+`,"optionalRelation":"owner"},"optionalLimit":2`, cursor),
	is("ExportBulkRelationships", "everything", ok, `"optionalLimit":1`),
	is("ExportBulkRelationships", "bad cursor", badCursor, nonsense),
	is("ExportBulkRelationships", "empty filter", badFilter, `"optionalRelationshipFilter":{}`).differs("Unknown", ""),
	is("ExportBulkRelationships", "unknown type", unknownType, `"optionalRelationshipFilter":{"resourceType":"page"}`).differs(ok, ""),
}

var expansions = []row{
	is("ExpandPermissionTree", "relation", ok, on("doc:c#viewer")),
	is("ExpandPermissionTree", "expiry", ok, on("doc:d#viewer")),
	is("ExpandPermissionTree", "alias", ok, on("doc:a#edit")),
	is("ExpandPermissionTree", "arrows", ok, on("doc:a#view")),
	is("ExpandPermissionTree", "arrow to a type without its target", ok, on("doc:b#view")),
	is("ExpandPermissionTree", "intersection", ok, on("doc:a#audit")),
	is("ExpandPermissionTree", "two exclusions", ok, on("doc:b#review")),
	is("ExpandPermissionTree", "all", ok, on("doc:a#everywhere")),
	is("ExpandPermissionTree", "nil", ok, on("doc:a#nothing")),
	is("ExpandPermissionTree", "self", ok, on("user:ann#itself")),
	is("ExpandPermissionTree", "unknown id", ok, on("doc:z#view")),
	is("ExpandPermissionTree", "cycle", ok, on("folder:x#view")).differs("FailedPrecondition MAXIMUM_DEPTH_EXCEEDED", `"optionalRelation":"view"`),
	is("ExpandPermissionTree", "unknown type", unknownType, on("page:a#view")),
	is("ExpandPermissionTree", "unknown permission", unknownRelation, on("doc:a#fly")),
	is("ExpandPermissionTree", "no permission", unknownRelation, on("doc:a")),
	is("ExpandPermissionTree", "bad permission", invalid, on("doc:a#View")),
	is("ExpandPermissionTree", "wildcard", wildcard, on("doc:*#view")).differs(invalid, ""),
	is("ExpandPermissionTree", "nothing", invalid),
}

var reflections = []row{
	is("ReflectSchema", "whole", ok),
	is("ReflectSchema", "definitions", ok, `"optionalFilters":[{"optionalDefinitionNameFilter":"fo"},{"optionalDefinitionNameFilter":"user"}]`),
	is("ReflectSchema", "caveat", ok, `"optionalFilters":[{"optionalCaveatNameFilter":"of"}]`),
	is("ReflectSchema", "relation", ok, `"optionalFilters":[{"optionalDefinitionNameFilter":"doc","optionalRelationNameFilter":"view"},{"optionalDefinitionNameFilter":"folder"}]`),
	is("ReflectSchema", "permission", ok, `"optionalFilters":[{"optionalDefinitionNameFilter":"doc","optionalPermissionNameFilter":"e"}]`),
	is("ReflectSchema", "empty filter", ok, `"optionalFilters":[{}]`),
	is("ReflectSchema", "definition and caveat", badFilter, `"optionalFilters":[{"optionalDefinitionNameFilter":"doc","optionalCaveatNameFilter":"of"}]`),
	is("ReflectSchema", "relation alone", badFilter, `"optionalFilters":[{"optionalRelationNameFilter":"view"}]`),
	is("ReflectSchema", "relation and permission", badFilter,
		`"optionalFilters":[{"optionalDefinitionNameFilter":"doc","optionalRelationNameFilter":"v","optionalPermissionNameFilter":"v"}]`),
	is("DiffSchema", "same", ok, `"comparisonSchema":`+text(mainSchema)),
	is("DiffSchema", "changed", ok, `"comparisonSchema":`+text(changedSchema)),
	is("DiffSchema", "to nothing", ok),
	is("DiffSchema", "malformed", parseError, `"comparisonSchema":"definition"`),
	is("DiffSchema", "ill-typed", typeError, `"comparisonSchema":"definition doc { relation owner: robot; }"`).differs(ok, ""),
	is("ComputablePermissions", "type", ok, `"definitionName":"user"`),
	is("ComputablePermissions", "userset", ok, member("group", "relationName", "member")),
	is("ComputablePermissions", "left of an arrow", ok, member("doc", "relationName", "parent")),
	is("ComputablePermissions", "right of an exclusion", ok, member("doc", "relationName", "banned")),
	is("ComputablePermissions", "permission", ok, member("folder", "relationName", "view")),
	is("ComputablePermissions", "type with a wildcard", ok, member("user", "relationName", "itself")),
	is("ComputablePermissions", "filtered", ok, member("group", "relationName", "member"), `"optionalDefinitionNameFilter":"fol"`),
	is("ComputablePermissions", "unknown type", typeError, member("page", "relationName", "view")),
	is("ComputablePermissions", "unknown relation", unknownRelation, member("doc", "relationName", "maker")),
	is("DependentRelations", "arrows", ok, member("doc", "permissionName", "view")),
	is("DependentRelations", "recursive", ok, member("folder", "permissionName", "view")),
	is("DependentRelations", "all", ok, member("doc", "permissionName", "everywhere")),
	is("DependentRelations", "nil", ok, member("doc", "permissionName", "nothing")),
	is("DependentRelations", "self", ok, member("user", "permissionName", "itself")),
	is("DependentRelations", "relation", "InvalidArgument UNKNOWN_RELATION_OR_PERMISSION", member("doc", "permissionName", "owner")),
	is("DependentRelations", "unknown type", typeError, member("page", "permissionName", "view")),
	is("DependentRelations", "unknown permission", unknownRelation, member("doc", "permissionName", "fly")),
}

var aliases = []row{
	is("BulkImportRelationships", "new", ok, batch(tuple("doc:q#auditor@user:max"))),
	is("BulkImportRelationships", "again", exists, batch(tuple("doc:q#auditor@user:max"))),
	is("BulkExportRelationships", "relation", ok, `"optionalRelationshipFilter":{`+docs+`,"optionalRelation":"auditor"}`),
	is("BulkCheckPermission", "mixed", ok, items(question(annViews), question("doc:c#view@user:dan"), question("doc:a#fly@user:ann"))),
	is("ExperimentalReflectSchema", "whole", ok),
	is("ExperimentalDiffSchema", "changed", ok, `"comparisonSchema":`+text(changedSchema)),
	is("ExperimentalComputablePermissions", "userset", ok, member("group", "relationName", "member")),
	is("ExperimentalDependentRelations", "arrows", ok, member("doc", "permissionName", "view")),
	is("ExperimentalRegisterRelationshipCounter", "new", "Unimplemented", `"name":"docs"`, filter(docs)).differs(ok, ""),
}

const auditors = docs + `,"optionalRelation":"auditor"`

var deletions = []row{
	is("DeleteRelationships", "over its limit", "InvalidArgument TOO_MANY_RELATIONSHIPS_FOR_TRANSACTIONAL_DELETE", filter(auditors), `"optionalLimit":2`),
	is("DeleteRelationships", "huge limit", "InvalidArgument EXCEEDS_MAXIMUM_ALLOWABLE_LIMIT", filter(auditors), `"optionalLimit":6000000`),
	is("DeleteRelationships", "precondition fails", unmet, filter(auditors), provided(precondition("MUST_NOT_MATCH", docA))),
	is("DeleteRelationships", "partial", ok, filter(auditors), `"optionalLimit":3,"optionalAllowPartialDeletions":true`),
	is("DeleteRelationships", "the rest", ok, filter(auditors), `"optionalLimit":3,"optionalAllowPartialDeletions":true`),
	is("DeleteRelationships", "none", ok, filter(auditors)),
	is("DeleteRelationships", "just its limit", ok, filter(docs, `"optionalRelation":"banned"`), `"optionalLimit":2,"optionalAllowPartialDeletions":true`).differs(ok, "COMPLETE"),
	is("DeleteRelationships", "empty filter", badFilter, filter()),
	is("DeleteRelationships", "no filter", invalid),
	is("DeleteRelationships", "unknown type", unknownType, filter(`"resourceType":"page"`)),
	is("CheckPermission", "after deleting a ban", ok, question("doc:a#view@user:cat")),
	is("CheckPermission", "before deleting a ban", ok, question("doc:a#view@user:cat", `"consistency":{"atExactSnapshot":{"token":"$token"}}`)),
}

// These leave the two servers with different data.
var lastRows = []row{
	is("WriteSchema", "drops a parameter that no tuple has", ok,
		schema(strings.NewReplacer("hour int, ", "", "hour<", "9<").Replace(mainSchema))).differs(orphaned, ""),
}
