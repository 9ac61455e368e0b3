package index_test

import (
	"reflect"
	"testing"

	"github.com/rosette-index/rosette/index"
)

func TestOutline(t *testing.T) {
	got, err := index.ParseOutline("use partial\n" +
		"// not the definition's\npartial owned {\n  /** first\r\n   * second */\n  relation owner: doc:* with any_of // trailing\n}\n" +
		"// one\n\n/* two */ definition doc {\n  ...owned\n  // left over\n  permission view = /* inner */ owner - nil\n  // dangling\n}\n" +
		"// three\ncaveat any_of(z list<int>, a int) { z.exists(n,n==a) // why\n}")
	check(t, err)
	want := index.Outline{
		Definitions: []index.Definition{{
			Name: "doc", Comment: "// one\n/* two */",
			Relations: []index.Member{{
				Name: "owner", Comment: "/** first\n* second */", Subjects: []index.SubjectType{{Type: "doc", Wildcard: true, Caveat: "any_of"}},
			}},
			Permissions: []index.Member{{
				Name: "view", Comment: "// left over",
				Expr: &index.Expr{Kind: index.ExclusionExpr, Operands: []*index.Expr{{Kind: index.NameExpr, Name: "owner"}, {Kind: index.NilExpr}}},
			}},
		}},
		Caveats: []index.Caveat{{
			Name: "any_of", Comment: "// three", Expression: "z.exists(n, n == a)",
			Parameters: []index.Parameter{{Name: "a", Type: "int"}, {Name: "z", Type: "list<int>"}},
		}},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	_, err = index.ParseOutline("definition doc { relation owner: user; }")
	wantRefusal(t, err, index.SchemaType, `"user"`)
}
