package schema

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// FuzzParse checks that any text gives the same result twice, and that this is
// either an error with a place in the text or a schema that is safe to use.
func FuzzParse(f *testing.F) {
	for _, tt := range accepted {
		f.Add(tt.text)
	}
	for _, r := range slices.Concat(syntaxErrors, typeErrors) {
		f.Add(strings.Replace(r.text, "^", "", 1))
	}
	f.Add(`caveat on(m map<any>, ip ipaddress) { m.all(k, k in ["a" + k]) || {"a": 1}.isSubtreeOf(m) && ip.in_cidr("::/0") }`)

	f.Fuzz(func(t *testing.T, text string) {
		s, err := Parse(text)
		again, errAgain := Parse(text)
		if fmt.Sprint(err) != fmt.Sprint(errAgain) {
			t.Fatalf("got %v, then %v", err, errAgain)
		}
		if err != nil {
			e, ok := errors.AsType[*Error](err)
			if !ok || e.Cause == "" || e.Column < 1 || e.Line < 1 || e.Line > 1+strings.Count(text, "\n") {
				t.Fatalf("malformed error %#v", err)
			}
			return
		}
		if render(s) != render(again) {
			t.Fatalf("got %s, then %s", render(s), render(again))
		}
		for name, c := range s.Caveats {
			if holds, missing, err := c.Evaluate(nil, nil); holds && (err != nil || len(missing) > 0) {
				t.Fatalf("caveat %s holds despite missing %v, error %v", name, missing, err)
			}
		}
	})
}
