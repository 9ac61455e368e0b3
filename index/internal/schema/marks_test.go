package schema

import (
	"strings"
	"testing"
)

func TestMarks(t *testing.T) {
	s, err := Parse(`use partial
		partial shared {
			/** Money. @Sensitive */
			permission pay = owner
		}
		definition doc { // mail admin@sensitive.example
			relation owner: doc
			// @sensitive
			permission before = owner
			permission plain = owner
			permission after = owner // @sensitive
			permission unmarked = owner // @sensitively
			...shared
		}
		// @sensitive
		definition vault { relation holder: doc; }`)
	if err != nil {
		t.Fatal(err)
	}
	var marked []string
	for _, d := range s.Definitions {
		for _, r := range d.Relations {
			if r.Marks == Sensitive {
				marked = append(marked, r.Name)
			}
		}
		for _, p := range d.Permissions {
			if p.Marks == Sensitive {
				marked = append(marked, p.Name)
			}
		}
	}
	if got := strings.Join(marked, " "); got != "before after pay holder" {
		t.Errorf("the marked are %s", got)
	}
}
