//go:build integration

package spicedb_test

import (
	"fmt"
	"strings"
)

// These write parts of requests from the text of tuples, which they do not check.

func join(parts ...string) string { return strings.Join(parts, ",") }

func object(text string) string {
	objectType, id, _ := strings.Cut(text, ":")
	return fmt.Sprintf(`{"objectType":%q,"objectId":%q}`, objectType, id)
}

func subject(text string) string {
	o, relation, _ := strings.Cut(text, "#")
	return fmt.Sprintf(`"subject":{"object":%s,"optionalRelation":%q}`, object(o), relation)
}

// on takes type:id#permission.
func on(text string) string {
	o, permission, _ := strings.Cut(text, "#")
	return fmt.Sprintf(`"resource":%s,"permission":%q`, object(o), permission)
}

func question(text string, more ...string) string {
	left, right, _ := strings.Cut(text, "@")
	return join(append(more, on(left), subject(right))...)
}

func items(questions ...string) string { return `"items":[{` + strings.Join(questions, "},{") + "}]" }

func resources(objectType, permission, who string, more ...string) string {
	return join(append(more, fmt.Sprintf(`"resourceObjectType":%q,"permission":%q`, objectType, permission), subject(who))...)
}

func subjects(text, subjectType string, more ...string) string {
	return join(append(more, on(text), fmt.Sprintf(`"subjectObjectType":%q`, subjectType))...)
}

func tuple(text string, more ...string) string {
	return "{" + strings.Replace(question(text, more...), `"permission":`, `"relation":`, 1) + "}"
}

func caveat(name, context string) string {
	return fmt.Sprintf(`"optionalCaveat":{"caveatName":%q,"context":{%s}}`, name, context)
}

func updates(operation string, tuples ...string) string {
	each := `{"operation":"OPERATION_` + operation + `","relationship":`
	return `"updates":[` + each + strings.Join(tuples, "},"+each) + "}]"
}

func touch(text string, more ...string) string { return updates("TOUCH", tuple(text, more...)) }

func batch(tuples ...string) string { return `"relationships":[` + join(tuples...) + "]" }

func filter(fields ...string) string { return `"relationshipFilter":{` + join(fields...) + "}" }

func precondition(operation string, fields ...string) string {
	return `{"operation":"OPERATION_` + operation + `","filter":{` + join(fields...) + "}}"
}

func provided(preconditions ...string) string {
	return `"optionalPreconditions":[` + join(preconditions...) + "]"
}

func schema(source string) string { return `"schema":` + text(source) }

func member(definition, field, name string) string {
	return fmt.Sprintf(`"definitionName":%q,%q:%q`, definition, field, name)
}

func is(method, name, status string, request ...string) row {
	return row{name: name, method: method, status: status, request: join(request...)}
}
