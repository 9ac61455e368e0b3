package schema

import (
	"errors"
	"strings"
	"testing"
)

// A refusal is a schema with a ^ written just before the fault.
type refusal struct{ text, definition, cause string }

var syntaxErrors = []refusal{
	{"^relation owner: user", "", `expected "definition" or "caveat", found "relation"`},
	{"definition doc {};^;", "", `found ";"`},
	{"definition doc { ^/* open }", "doc", "comment is never closed"},
	{"definition doc^\n{}", "doc", `expected "{", found the end of the line`},
	{"definition doc {\n^", "doc", "found the end of the schema"},
	{"definition doc { ^$ }", "doc", `expected "relation", "permission" or "}", found "$"`},
	{"definition doc { relation owner: doc ^}", "doc", `expected ";" or a new line, found "}"`},
	{"definition doc { relation owner: doc\n ^| doc:*\n}", "doc", `found "|"`},
	{"definition doc { relation owner: doc#...^\n}", "doc", `needs a ";"`},
	{"definition doc { relation owner ^doc; }", "doc", `expected ":"`},
	{"definition doc { relation owner: ^; }", "doc", "expected a type name"},
	{"definition doc { relation owner: doc:^all; }", "doc", `expected "*"`},
	{"definition doc { relation ^nil: doc; }", "doc", `found the keyword "nil"`},
	{"use self\ndefinition doc { relation ^self: doc; }", "doc", `found the keyword "self"`},
	{"use expiration\ndefinition doc { relation ^and: doc; }", "doc", `found the keyword "and"`},
	{"definition doc { relation owner: doc with on ^and expiration; }", "doc", `needs "use expiration"`},
	{"use expiration\ndefinition doc { relation owner: doc with expiration ^and on; }", "doc", "the caveat comes first"},
	{"use expiration\ndefinition doc { relation owner: doc with on and^; }", "doc", `expected "expiration"`},

	{"definition ^ab {}", "", `"ab" is not a valid type name`},
	{"definition ^Doc {}", "", "not a valid type name"},
	{"definition ^1doc {}", "", "not a valid type name"},
	{"definition ^ab/doc {}", "", "not a valid type name"},
	{"definition doc { relation ^owner_: doc; }", "doc", "not a valid relation name"},
	{"definition doc { relation ^" + strings.Repeat("a", 65) + ": doc; }", "doc", "not a valid relation name"},
	{"definition doc { relation owner: ^" + strings.Repeat("abc/", 32) + "doc; }", "doc", "not a valid type name"},
	{"definition doc { permission ^_view = nil; }", "doc", "not a valid permission name"},
	{"definition doc { permission view = owner->^x; }", "doc", "not a valid relation or permission name"},
	{"caveat ^é(a bool) { a }", "", "not a valid caveat name"},

	{"definition doc { permission view ^nil; }", "doc", `expected "="`},
	{"definition doc { permission view: ^= nil; }", "doc", "expected a type name"},
	{"definition doc { permission view = nil + ^; }", "doc", "expected a relation or permission name"},
	{"definition doc { permission view = nil\n ^+ nil\n}", "doc", `found "+"`},
	{"definition doc { permission view = (nil^\n)\n}", "doc", `expected ")", found the end of the line`},
	{"definition doc { permission view = (aaa)^->bbb; }", "doc", `found "->"`},
	{"definition doc { permission view = aaa->bbb^->ccc; }", "doc", "arrows cannot be chained"},
	{"definition doc { permission view = aaa.^some(bbb); }", "doc", `expected "any" or "all"`},

	{"use ^magic", "", "expected a feature (expiration, import, partial, self, typechecking)"},
	{"definition doc {}\n^use self", "", "must come before"},
	{"use import\n^import \"other.zed\"", "", "imports must be resolved before a schema is written"},
	{"^partial base {}", "", `needs "use partial"`},

	{"caveat on(^) { true }", "on", "expected a parameter name"},
	{"caveat on(a map<string^, int>) { true }", "on", `expected ">"`},
	{"caveat on(a bool) ^a", "on", `expected "{"`},
	{"caveat on(a bool) ^{ // nothing\n}", "on", "no expression"},
	{"caveat on(a bool) ^{ a == {}", "on", "never closed"},
	{"caveat on(a int) {\n  a > 1 &&\n  a < ^) }", "on", `caveat "on": `},
	{"caveat on(a string) { a == ^'open\n}", "on", `caveat "on": `},

	{"definition doc {}\ndefinition ^doc {}", "doc", `"doc" is declared twice`},
	{"definition doc {}\ncaveat ^doc(a bool) { a }", "doc", `"doc" is declared twice`},
	{"use partial\npartial doc {}\ndefinition ^doc {}", "doc", `"doc" is declared twice`},
	{"definition doc { ^...base; }", "doc", `unknown partial "base"`},
	{"use partial\npartial one { ^...two; }", "one", `unknown partial "two"`},
	{"use partial\npartial one { ...two; }\npartial two { ^...one; }", "two", `partial "one" includes itself`},
	{"caveat on(a list<^float>) { true }", "on", `unknown parameter type "float"`},
	{"caveat on(a ^list) { true }", "on", "list needs an element type"},
	{"caveat on(a ^int<int>) { true }", "on", "int takes no element type"},
	{"caveat on(a bool, ^a int) { a }", "on", `parameter "a" is declared twice`},
	{"caveat on(a int) { ^a + 1 }", "on", "must be of type bool"},
	{"caveat on(a string) { /* é */ a == 'é' + ^b }", "on", "undeclared reference to 'b'"},
	{"caveat on(a int) {\r\n  a > 1 &&\r\n  a ^< 'x'\r\n}", "on", "no matching overload"},
}

var typeErrors = []refusal{
	{"definition doc { permission view = nil; relation ^view: doc; }", "doc", `"view" is declared twice in "doc"`},
	{"definition doc { relation owner: doc | ^doc#...; }", "doc", `lists "doc" twice`},
	{"definition doc { relation owner: doc | ^user; }", "doc", `unknown type "user"`},
	{"definition doc { relation owner: ^doc#member; }", "doc", `"doc" has no relation or permission "member"`},
	{"definition doc { relation owner: ^doc with flag; }", "doc", `unknown caveat "flag"`},
	{"definition doc { relation owner: ^doc with expiration; }", "doc", `needs "use expiration"`},
	{"definition doc { permission view = nil - (nil & ^owner); }", "doc", `no relation or permission "owner"`},
	{"definition doc { permission view = ^parent->view; }", "doc", `no relation or permission "parent"`},
	{"definition doc { permission view = ^self; }", "doc", `needs "use self"`},
	{"definition doc { permission view = ^view.all(view); }", "doc", "because it is a permission"},
	{"definition doc { relation all: doc:*; permission view = ^all->view; }", "doc", "doc#all allows a wildcard"},
	{"definition doc { relation all: doc:*; relation via: doc#all; permission view = ^via->view; }", "doc", "doc#all allows a wildcard"},
	{
		"definition team { relation all: team:*; relation via: team#via | team#all; }\ndefinition doc { relation owner: ^team#via; }",
		"doc", "team#via cannot be a subject, because team#all allows a wildcard",
	},
	{"definition doc { permission ^view = (view); }", "doc", `"view" is defined only in terms of itself`},
	{"definition doc { permission way = one; permission ^one = two; permission two = one; }", "doc", `"one" is defined only`},
	{
		"use typechecking\ndefinition bot {}\ndefinition team { relation member: bot; }\n" +
			"definition doc { relation org: doc; relation ban: team#member; permission ^view: doc = org - org->ban; }",
		"doc", `subjects of type "bot"`,
	},

	{"use partial\npartial base { relation ^owner: doc; }\ndefinition doc { ...base; ...base; }", "doc", "declared twice"},
	{"use partial\npartial base { permission view = ^owner; }\ndefinition doc { ...base; }", "doc", `no relation or permission "owner"`},

	{"caveat on(a bool, ^b int) { a }", "on", `parameter "b" is never used`},
}

func (r refusal) check(t *testing.T, syntax bool) {
	t.Helper()
	before, after, _ := strings.Cut(r.text, "^")
	lines := strings.Split(before, "\n")
	want := Error{len(lines), len([]rune(lines[len(lines)-1])) + 1, syntax, r.definition, r.cause}

	s, err := Parse(before + after)
	got, ok := errors.AsType[*Error](err)
	if s != nil || !ok || !strings.Contains(got.Cause, want.Cause) ||
		want != (Error{got.Line, got.Column, got.Syntax, got.Definition, want.Cause}) {
		t.Errorf("%.200q:\ngot  %#v\nwant %#v", r.text, err, want)
	}
}

func TestSyntaxErrors(t *testing.T) {
	for _, r := range syntaxErrors {
		r.check(t, true)
	}
}

func TestTypeErrors(t *testing.T) {
	for _, r := range typeErrors {
		r.check(t, false)
	}
}

func TestErrorText(t *testing.T) {
	tests := []struct{ text, want string }{
		{"definition doc {\r\n\trelation owner: user\r\n}", `line 2, column 18: unknown type "user"`},
		{"\ufeff/* é */ ?", `line 1, column 9: expected "definition" or "caveat", found "?"`},
	}
	for _, tt := range tests {
		if _, err := Parse(tt.text); err == nil || err.Error() != tt.want {
			t.Errorf("got %v, want %s", err, tt.want)
		}
	}
}
