package index_test

import (
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
)

var validTuples = map[string]string{ // with its canonical text, if that differs
	"doc:a#viewer@user:Ann":                                                      "",
	"acme/doc:A/b_|-=+#viewer@acme/group:e#member":                               "",
	"doc:a#viewer@user:*[office]":                                                "",
	"doc:a#viewer@user:ann#...":                                                  "doc:a#viewer@user:ann",
	"doc:a#viewer@user:ann[office:{}]":                                           "doc:a#viewer@user:ann[office]",
	`doc:a#viewer@user:ann[office:{ "n": 9007199254740993 }]`:                    `doc:a#viewer@user:ann[office:{"n":9007199254740993}]`,
	`doc:a#viewer@user:ann[office:{"s":"@#[expiration:2001-01-01T00:00:00Z]"}]`:  "",
	`doc:a#viewer@user:ann[office:{"s":"]"}][expiration:2323-01-01T00:00:00.5Z]`: "",
	"doc:a#viewer@user:ann[expiration:2030-01-01T02:00:00+02:00]":                "doc:a#viewer@user:ann[expiration:2030-01-01T00:00:00Z]",
}

func TestParseTuple(t *testing.T) {
	for text, want := range validTuples {
		if want == "" {
			want = text
		}
		if tuple, err := index.ParseTuple(text); err != nil || tuple.String() != want {
			t.Errorf("ParseTuple(%q) = %v, %v", text, tuple, err)
		}
	}
	got, err := index.ParseTuple(`doc:a#viewer@group:e#member[office:{"n":1}][expiration:2030-01-01T00:00:00Z]`)
	if want := (index.Tuple{
		Object: index.Object{Type: "doc", ID: "a"}, Relation: "viewer", Subject: index.Subject{Type: "group", ID: "e", Relation: "member"},
		Caveat: "office", Context: `{"n":1}`, Expires: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC),
	}); err != nil || got != want {
		t.Errorf("got %#v, %v", got, err)
	}
}

func TestParseTupleNamesTheCause(t *testing.T) {
	const start = "doc:a#viewer@user:ann"
	for text, cause := range map[string]string{
		"":                                          "expected the form",
		"doc:a@user:ann":                            "expected the form",
		"doc#viewer@user:ann":                       "type:id",
		"Doc:a#viewer@user:ann":                     `type "Doc"`,
		"doc:#viewer@user:ann":                      "empty",
		"doc:*#viewer@user:ann":                     "wildcard",
		"doc:a#viewer@user:*#admin":                 "wildcard",
		"doc:a#vi@user:ann":                         "3 to 64",
		"doc:a#viewer@user:a@b.com":                 "contains '@'",
		"doc:é#viewer@user:ann":                     "contains 'é'",
		start + " ":                                 "contains ' '",
		start + "#":                                 "no relation",
		start + "[office":                           "]",
		start + "[]":                                "[name]",
		start + "[office:]":                         "[name]",
		start + `[office:{"n":1,"n":2}]`:            "distinct keys",
		start + "[office:[1]]":                      "JSON object",
		start + "[office:{n:1}]":                    "JSON object",
		start + "[expiration:2030-01-01]":           "not a time",
		start + "[expiration:0001-01-01T00:00:00Z]": "not a time",
		start + "[expiration:2030-01-01T00:00:00Z][office]":           "before the expiration",
		start + strings.Repeat("n", 1022):                             "limit is 1024",
		start + `[office:{"s":"` + strings.Repeat("n", 1<<16) + `"}]`: "limit is 65536",
	} {
		if _, err := index.ParseTuple(text); reasonOf(err) == "" || !strings.Contains(err.Error(), cause) || len(err.Error()) > 1000 {
			t.Errorf("ParseTuple(%.80q) = %.200v, want a short error mentioning %q", text, err, cause)
		}
	}
}

// The Raft log holds tuples as text, so text and value must mean the same.
func FuzzParseTuple(f *testing.F) {
	for text := range validTuples {
		f.Add(text, "office", `{"n": 1}`)
	}
	f.Add("doc:a#viewer@user:ann", "expiration", `{"s":"[expiration:"}`)
	f.Fuzz(func(t *testing.T, text, caveat, context string) {
		tuple, err := index.ParseTuple(text)
		if err != nil {
			return
		}
		if again, err := index.ParseTuple(tuple.String()); err != nil || again != tuple {
			t.Fatalf("%q parses as %#v, whose text parses as %#v, %v", text, tuple, again, err)
		}
		tuple.Caveat, tuple.Context = caveat, context
		if tx := (index.Transaction{Updates: []index.Update{{Op: index.Touch, Tuple: tuple}}}); tx.Check() == nil {
			again, err := index.ParseTuple(tuple.String())
			if again.Context = context; err != nil || again != tuple { // the context is compacted
				t.Fatalf("%#v passes Check, and its text parses as %#v, %v", tuple, again, err)
			}
		}
	})
}
