package ingest_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/rosette-index/rosette/ingest"
)

// summary gives what a file would do, without what may vary in it.
func summary(name, content string) (string, error) {
	var parts []string
	for e, err := range ingest.ReadFile(name, strings.NewReader(content)) {
		if err != nil {
			return "", err
		}
		tx, err := e.Transaction()
		if err != nil {
			return "", err
		}
		parts = append(parts, strings.Fields(tx.Schema)...)
		for _, u := range tx.Updates {
			parts = append(parts, u.Tuple.String())
		}
	}
	return strings.Join(parts, " "), nil
}

const (
	plain   = "doc:007#viewer@user:Ann"
	guarded = `doc:b#viewer@group:e#member[office:{"a":"x // y","b":2}][expiration:2030-01-01T00:00:00Z]`
	both    = plain + " " + guarded
)

func TestFilesAsPeopleSaveThem(t *testing.T) {
	encoded := func(e encoding.Encoding) func(string) string {
		return func(s string) string {
			s, _ = e.NewEncoder().String(s)
			return s
		}
	}
	replacing := func(ending string) func(string) string {
		return func(s string) string { return strings.ReplaceAll(s, "\n", ending) }
	}
	savings := map[string]func(string) string{
		"as is": replacing("\n"), "CRLF": replacing("\r\n"), "CR": replacing("\r"),
		"trailing spaces": replacing("  \n"), "blank lines": replacing("\n\n"),
		"no last newline": strings.TrimSpace,
		"UTF-8 with mark": encoded(unicode.UTF8BOM),
		"UTF-16LE":        encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":        encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"bare UTF-16":     encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"UTF-32":          encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
	}
	const context = `"{""a"":""x // y"",""b"":2}"`
	for _, file := range []struct{ content, want string }{
		{"// who\n" + plain + "  // the owner\n # and\n\t" + guarded + " // [sic]\n", both},
		{fmt.Sprintf("# log\n{\"touch\":[%q]}\n{\"sequence\":2,\"actor\":null,\"delete\":[%q]}\n", plain, guarded), both},
		{"/** People. */\ndefinition user {}\n", "/** People. */ definition user {}"},
		{"---\nschema: |\n  definition user {}\nrelationships: |\n  // who\n  " + plain + "\n", "definition user {} " + plain},
		{"object,relation,subject,caveat,context,expiration\ndoc:007,viewer,user:Ann\n" +
			"doc:b,viewer,group:e#member,office," + context + ",2030-01-01T00:00:00Z\n", both},
		{"sep=;\nAccess export: 2030;;\n;;\nRelation; Resource Type;RESOURCE_ID;subjectType;Subject-Id;Subject relation;Caveat;Context;Expires at;\n" +
			"viewer; doc ;007;user;Ann;;;;;\n;;;;\n# a note\nviewer;doc;b;group;e;member;office;" + context + ";2030-01-01 01:00:00+01;\n", both},
		{"user\trelation\tobject\nuser\trelation\tobject\nuser:Ann\tviewer\tdoc:007\n", plain},
		{"// nothing\n", ""},
	} {
		for how, save := range savings {
			if got, err := summary("stdin", save(file.content)); got != file.want || err != nil {
				t.Errorf("%q, %s: got %q, %v", file.content, how, got, err)
			}
		}
	}
}

func TestBadFilesNameTheLineAndCause(t *testing.T) {
	const header = "object,relation,subject\n"
	for content, want := range map[string]string{
		"{}\n\n{\"delet\":[]}":            `f:3: unknown field "delet"`,
		`{"Delete":[]}`:                   `f:1: unknown field "Delete"`,
		`{"delete":[],"delete":[]}`:       `f:1: field "delete" appears twice`,
		`{"delete":"` + plain + `"}`:      `f:1: "delete" must be a list of strings`,
		`{"delete":[null]}`:               `f:1: tuple ""`,
		`{"sequence":-1}`:                 `f:1: "sequence" must be a whole number`,
		`{"sequence":0}`:                  `f:1: "sequence" counts from 1`,
		`{"time":"yesterday"}`:            `f:1: "time" must be a time`,
		"{}\nnull":                        "f:2: an entry must be a JSON object",
		"{} {}":                           "f:1: invalid JSON at byte 4",
		`{"touch":["doc:a`:                "f:1: invalid JSON",
		"{\n\"touch\":[]\n}":              "f:1: a changelog must have one whole JSON object on each line",
		plain + "\ndoc:a#viewer@user:a b": `f:2: tuple "doc:a#viewer@user:a b": id "a b" contains ' '`,
		plain + " #member":                "f:1: tuple",
		"definition user {} // caf\xe9":   "f:1: the text is not UTF-8",
		"hello":                           "f:1: expected a changelog entry, a schema",

		"doc:a,viewer,user:ann\n" + header:                                       "f:1: this looks like a tuple",
		"object,relation,subject,expiraton":                                      `f:1: unknown column "expiraton"`,
		"object,relation,user,subject":                                           "f:1: column 4 repeats",
		"object_type,relation,subject":                                           "f:1: expected a header",
		"title\n" + header + "\ndoc:a,viewer,user:ann,2030":                      `f:4: cell 4, "2030", is in a column without a name`,
		header + "doc:a,viewer":                                                  `f:2: "" is not of the form type:id`,
		header + "doc:1.2E+11,viewer,user:ann":                                   "f:2: id \"1.2E+11\" contains '.'",
		header + "#REF!,viewer,user:ann":                                         `f:2: "#REF!"`,
		header + "doc:a,viewer@user:eve,user:ann":                                "f:2: tuple",
		header + "doc:a,\"viewer,user:ann":                                       "f:2: extraneous or missing",
		"object,relation,subject,expires\ndoc:a,viewer,user:ann,01/02/2030":      `f:2: expiration "01/02/2030"`,
		"schema: x\nrelationship: y":                                             `f:2: unknown key "relationship"`,
		"schema: x\nrelationships: >-\n  " + plain + "\n\n  doc:a#viewer@user\n": "f:5: tuple",
		"schema: x\n---\nschema: y":                                              "f: the file has more than one YAML document",
	} {
		if got, err := summary("f", content); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %q, %v; want %s", content, got, err, want)
		}
	}
}

func TestLooseTuplesAreCutIntoEntries(t *testing.T) {
	var sizes []int
	var lines []error
	for e, err := range ingest.ReadFile("f", strings.NewReader("// all\n"+strings.Repeat(plain+"\n", 250_002))) {
		if err != nil {
			t.Fatal(err)
		}
		sizes, lines = append(sizes, len(e.Touch)), append(lines, e.Blame(2, 0, errors.New("no")))
	}
	if got := fmt.Sprint(sizes, lines); got != "[250000 2] [f:3: no f:250003: no]" {
		t.Errorf("the entries' sizes, and the lines of their second tuples, are %s", got)
	}
}

func FuzzReadFile(f *testing.F) {
	for _, seed := range []string{plain, `{"touch":[]}`, "object,relation,subject\ndoc:a,viewer,user:b", "schema: x\nrelationships: |\n " + guarded,
		"use import; import 'a.zed'\ncaveat c(s string) { s == r\"}\" }"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content string) {
		for e, err := range ingest.ReadFile("f", strings.NewReader(content)) {
			if err == nil {
				if _, err := e.Transaction(); err != nil {
					t.Errorf("an entry that was read has a bad tuple: %v", err)
				}
			} else if !strings.HasPrefix(err.Error(), "f:") {
				t.Errorf("the error does not name the file: %v", err)
			}
		}
	})
}
