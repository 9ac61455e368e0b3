// Package cases reads changelogs whose answers were recorded by others, and asks
// a node those questions through each of its read APIs. The cases are not part of
// the project: tests that need them are skipped where they are absent.
package cases

import (
	"bytes"
	"encoding/json"
	"flag"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
)

var plenty = flag.Int("objects", 6, "the most objects of a type that are all asked about one call at a time; of more, a sample is")

// Dir returns the folder of cases beside the checkout, or skips the test.
func Dir(t testing.TB) string {
	t.Helper()
	_, source, _, _ := runtime.Caller(0)
	dir := filepath.Join(filepath.Dir(source), "..", "..", "..", "..", "shared", "cases")
	if _, err := os.Stat(dir); err != nil {
		t.Skip("the recorded cases are not in ../shared/cases")
	}
	return dir
}

// A Case is a changelog with its answers.
type Case struct {
	Changelog string // its path
	Entries   []*ingest.FileEntry
	answers   []answer
	objects   map[string][]string // by type, every id that the changelog names
}

// An answer is all that one subject may do just after one entry.
type answer struct {
	Sequence uint64
	Subject  string
	Context  map[string]any
	Access   map[string]grants // by type#permission
}

type grants struct{ Allowed, Conditional []string }

func (g grants) of(id string) index.Access {
	switch {
	case slices.Contains(g.Allowed, id):
		return index.Allowed
	case slices.Contains(g.Conditional, id):
		return index.Conditional
	}
	return index.Denied
}

// Thin keeps only every so many of the case's answers.
func (c *Case) Thin(stride int) {
	var kept []answer
	for some := range slices.Chunk(c.answers, stride) {
		kept = append(kept, some[len(kept)%len(some)]) // or it might always be one subject's
	}
	c.answers = kept
}

// Load reads a case, given its name within Dir, such as "random/cyclic-1".
func Load(t testing.TB, name string) *Case {
	t.Helper()
	path := filepath.Join(Dir(t), name)
	c := &Case{Changelog: path + ".changelog.jsonl", objects: map[string][]string{}}
	named := map[index.Object]bool{}
	for e, err := range ingest.ReadFile(c.Changelog, bytes.NewReader(read(t, c.Changelog))) {
		must(t, err)
		tx, err := e.Transaction()
		must(t, err)
		c.Entries = append(c.Entries, e)
		for _, u := range tx.Updates {
			for _, o := range []index.Object{u.Tuple.Object, {Type: u.Tuple.Subject.Type, ID: u.Tuple.Subject.ID}} {
				if !named[o] && o.ID != index.Wildcard {
					named[o], c.objects[o.Type] = true, append(c.objects[o.Type], o.ID)
				}
			}
		}
	}
	for line := range bytes.Lines(read(t, path+".answers.jsonl")) {
		var a answer
		must(t, json.Unmarshal(line, &a))
		c.answers = append(c.answers, a)
	}
	return c
}

// Names returns the names of all the cases.
func Names(t testing.TB) []string {
	t.Helper()
	const suffix = ".answers.jsonl"
	var names []string
	for _, pattern := range []string{"*" + suffix, "*/*" + suffix} {
		paths, err := fs.Glob(os.DirFS(Dir(t)), pattern)
		must(t, err)
		for _, path := range paths {
			names = append(names, strings.TrimSuffix(path, suffix))
		}
	}
	return names
}

// Sequences returns the entries after which there are answers, in order.
func (c *Case) Sequences() []uint64 {
	sequences := map[uint64]bool{}
	for _, a := range c.answers {
		sequences[a.Sequence] = true
	}
	return slices.Sorted(maps.Keys(sequences))
}

// Allowed returns, sorted, the objects on which a subject was recorded to have a
// permission, which is written type#permission.
func (c *Case) Allowed(sequence uint64, subject, permission string) []string {
	for _, a := range c.answers {
		if a.Sequence == sequence && a.Subject == subject {
			return slices.Sorted(slices.Values(a.Access[permission].Allowed))
		}
	}
	return nil
}

func read(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
