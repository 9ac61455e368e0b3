package schema

import (
	"fmt"
	"strings"
	"testing"
)

// render writes a schema's definitions on one line, with every operator in
// prefix form so that the shape of each expression shows.
func render(s *Schema) string {
	var definitions []string
	for _, d := range s.Definitions {
		var members []string
		for _, r := range d.Relations {
			members = append(members, fmt.Sprintf("%s: %s", r.Name, join(r.Allowed, " | ", Allowed.String)))
		}
		for _, p := range d.Permissions {
			members = append(members, p.Name+" = "+renderExpr(p.Expr))
		}
		definitions = append(definitions, d.Name+"{"+strings.Join(members, "; ")+"}")
	}
	return strings.Join(definitions, " ")
}

func renderExpr(e *Expr) string {
	switch e.Op {
	case Nil:
		return "NIL"
	case Self:
		return "SELF"
	case Ref:
		return e.Name
	case Any:
		return "any(" + e.Name + " " + e.Target + ")"
	case All:
		return "all(" + e.Name + " " + e.Target + ")"
	default:
		symbol := map[Op]string{Union: "+", Intersection: "&", Exclusion: "-"}[e.Op]
		return symbol + "(" + join(e.Operands, " ", renderExpr) + ")"
	}
}

func join[T any](items []T, separator string, text func(T) string) string {
	parts := make([]string, len(items))
	for i, item := range items {
		parts[i] = text(item)
	}
	return strings.Join(parts, separator)
}

func mustParse(t *testing.T, text string) *Schema {
	t.Helper()
	s, err := Parse(text)
	if err != nil {
		t.Fatalf("Parse(%.200q): %v", text, err)
	}
	return s
}

func TestExpressions(t *testing.T) {
	tests := []struct{ text, want string }{
		{"aaa", "aaa"},
		{"((aaa))", "aaa"},
		{"aaa + bbb + ccc", "+(aaa bbb ccc)"},
		{"aaa & bbb & ccc", "&(aaa bbb ccc)"},
		{"aaa - bbb - ccc", "-(aaa bbb ccc)"},
		{"aaa - (bbb - ccc)", "-(aaa -(bbb ccc))"},
		{"aaa + bbb & ccc", "&(+(aaa bbb) ccc)"},
		{"aaa & bbb + ccc", "&(aaa +(bbb ccc))"},
		{"aaa - bbb + ccc", "-(aaa +(bbb ccc))"},
		{"aaa - bbb & ccc", "-(aaa &(bbb ccc))"},
		{"aaa & bbb - ccc + aaa & bbb", "-(&(aaa bbb) &(+(ccc aaa) bbb))"},
		{"aaa + (bbb & ccc)", "+(aaa &(bbb ccc))"},
		{"aaa->bbb-ccc", "-(any(aaa bbb) ccc)"},
		{"aaa.any(bbb) + aaa.all(view)", "+(any(aaa bbb) all(aaa view))"},
		{"aaa->absent", "any(aaa absent)"},
		{"nil + self", "+(NIL SELF)"},
		{"view + aaa", "+(view aaa)"},
		{"aaa + // why\n\n bbb->\n ccc", "+(aaa any(bbb ccc))"},
		{"aaa /* one\ntwo */ + bbb", "+(aaa bbb)"},
	}
	for _, tt := range tests {
		s := mustParse(t, "use self\ndefinition doc {\nrelation aaa: doc; relation bbb: doc; relation ccc: doc\npermission view = "+tt.text+"\n}")
		if got := renderExpr(s.Definitions[0].Permissions[0].Expr); got != tt.want {
			t.Errorf("%q: got %s, want %s", tt.text, got, tt.want)
		}
	}
}

var accepted = []struct{ name, text, want string }{
	{"empty", "", ""},
	{"only comments", "// a\n/** b */ // c", ""},
	{"one line", "definition user {} definition doc {;;};", "user{} doc{}"},
	{"byte-order mark and CRLF", "\ufeffdefinition doc { // a\r\n\trelation owner: doc\r\n}\r\n", "doc{owner: doc}"},
	{"prefixes", "definition org/app/doc { relation owner: org/app/doc#owner; }", "org/app/doc{owner: org/app/doc#owner}"},
	{
		"subject forms",
		`use expiration
		definition doc {
			relation owner: doc#... | doc:* | doc#view |
				doc with app/on | doc:* with expiration | doc#view with app/on and expiration
			permission view = owner
		}
		caveat app/on(on bool) { on }`,
		"doc{owner: doc | doc:* | doc#view | doc with app/on | doc:* with expiration | doc#view with app/on and expiration; view = owner}",
	},
	{
		"features' words are names until used",
		"caveat expiration(and bool) { and }\ndefinition partial { relation self: partial with expiration; permission import = self; }",
		"partial{self: partial with expiration; import = self}",
	},
	{"repeated and idle features", "use import\nuse self; use self", ""},
	{
		"partials",
		`use partial
		definition doc { relation one: doc; ...outer; relation two: doc; }
		partial outer { ...inner; permission view = owner; }
		partial inner { relation owner: doc; }
		partial unused { relation other: absent; }
		definition page { ...inner; }`,
		"doc{one: doc; owner: doc; two: doc; view = owner} page{owner: doc}",
	},
	{
		"a wildcard behind a permission",
		"definition team { relation all: team:*; permission member = all; }\ndefinition doc { relation owner: team#member; }",
		"team{all: team:*; member = all} doc{owner: team#member}",
	},
	{"a definition's own wildcard", "definition doc { relation all: doc:*; relation owner: doc#all; }", "doc{all: doc:*; owner: doc#all}"},
	{
		"aliases that end",
		"definition doc { permission one = two; permission two = end; permission six = two; permission end = nil; }",
		"doc{one = two; two = end; six = two; end = NIL}",
	},
	{"an unchecked annotation", "definition doc { relation owner: doc; permission view: other = owner; }", "doc{owner: doc; view = owner}"},
	{
		"a checked annotation",
		`use typechecking
		definition user {}
		definition doc { relation parent: doc; relation owner: user:* | doc#view; permission view: user | spare = owner + parent->view; }`,
		"user{} doc{parent: doc; owner: user:* | doc#view; view = +(owner any(parent view))}",
	},
}

func TestAccepted(t *testing.T) {
	for _, tt := range accepted {
		t.Run(tt.name, func(t *testing.T) {
			if got := render(mustParse(t, tt.text)); got != tt.want {
				t.Errorf("got  %s\nwant %s", got, tt.want)
			}
		})
	}
}

func TestPartialsAreCopied(t *testing.T) {
	s := mustParse(t, `use partial
		partial base { relation owner: one; permission view = owner + nil; }
		definition one { ...base; }
		definition two { ...base; }`)
	one, two := s.Definitions[0], s.Definitions[1]
	if &one.Relations[0].Allowed[0] == &two.Relations[0].Allowed[0] ||
		one.Permissions[0].Expr.Operands[0] == two.Permissions[0].Expr.Operands[0] {
		t.Error("the definitions share the partial's nodes")
	}
}

// The end of a caveat is found without CEL's parser, whatever hides a brace.
func TestCaveatBodies(t *testing.T) {
	tests := []struct{ body, value string }{
		{`s == "}"`, "}"},
		{`s == '{"'`, `{"`},
		{`s == "\"}"`, `"}`},
		{`s == r"\"`, `\`},
		{"s == '''a'\n}'''", "a'\n}"},
		{`s == "// /*"`, "// /*"},
		{`{"k": {"k": s}}.k.k == "a"`, "a"},
		{"\r\n/* { */ s // it's }\r\n== 'a' /* } */ // }\r\n", "a"},
	}
	for _, tt := range tests {
		s := mustParse(t, "caveat same(s string) {"+tt.body+"}\ndefinition doc {}")
		holds, _, err := s.Caveats["same"].Evaluate(nil, map[string]any{"s": tt.value})
		if !holds || len(s.Definitions) != 1 {
			t.Errorf("%q: got %t, %v and %d definitions", tt.body, holds, err, len(s.Definitions))
		}
	}
}

func TestCaveatParameters(t *testing.T) {
	s := mustParse(t, "caveat app/c(\n\tz list<map<ipaddress>>,\n\ta uint) { size(z) == a }")
	c := s.Caveats["app/c"]
	if want := "a uint, z list<map<ipaddress>>"; c.Name != "app/c" || c.Signature() != want {
		t.Errorf("got %s(%s), want app/c(%s)", c.Name, c.Signature(), want)
	}
}
