package ingest_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/ingest"
)

// readAmong reads the file "root" in a directory with others. Errors leave out the directory.
func readAmong(t *testing.T, files map[string]string) (schema, failure string) {
	t.Helper()
	dir := t.TempDir() + string(filepath.Separator)
	for name, content := range files {
		if err := os.MkdirAll(filepath.Dir(dir+name), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(dir+name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	v, err := ingest.ReadValidation(dir+"root", strings.NewReader(files["root"]))
	if err != nil {
		return "", strings.ReplaceAll(err.Error(), dir, "")
	}
	return v.Schema, ""
}

func TestImportsAreJoined(t *testing.T) {
	const tricky = `caveat odd(s string) { s in ["} import 'x'", r'\', '''
} import "x" ''', "\"}"] } // import "x"
/* import "x" */ definition use {}`
	got, failure := readAmong(t, map[string]string{
		"root":      "use import\nuse self\n\nimport \"sub/a.zed\"\n" + tricky + "\nimport './sub/b.zed'; import \"c.zed\"\n",
		"sub/a.zed": "use import; use expiration; use self\nimport \"b.zed\"\ndefinition aaa {}",
		"sub/b.zed": "\uFEFF// Bees.\r\ndefinition bbb {}\r\n",
		"c.zed":     "",
	})
	want := "use self\nuse expiration\n\n// Bees.\ndefinition bbb {}\n\ndefinition aaa {}\n\n" + tricky + "\n"
	if got != want || failure != "" {
		t.Errorf("got %q, %s\nwant %q", got, failure, want)
	}
	const alone = "use import\n\n// import \"x\"\ndefinition user {}\n\n"
	if got, failure := readAmong(t, map[string]string{"root": alone}); got != alone {
		t.Errorf("a schema without imports became %q, %s", got, failure)
	}
}

func TestBadImportsAndExpectations(t *testing.T) {
	const use, expect = "use import\n", "schema: x\nvalidation:\n"
	for _, test := range []struct{ root, other, want string }{
		{`import "sub/a.zed"`, "", `root:1: an import needs "use import"`},
		{use + `import a.zed`, "", "root:2: expected a path in quotes"},
		{use + `import "sub/a.zed`, "", "root:2: expected a path in quotes"},
		{use + `import "b.zed"`, "", "root:2: cannot import b.zed: no such file"},
		{use + `import "sub"`, "", "root:2: cannot import sub: not a regular file"},
		{use + `import "/sub/a.zed"`, "", `root:2: cannot import "/sub/a.zed": the path must be relative`},
		{use + `import "sub/../sub/a.zed"`, "", `root:2: cannot import "sub/../sub/a.zed"`},
		{use + `import "root"`, "", "root:2: the imports form a cycle: root -> root"},
		{use + `import "sub/a.zed"`, use + "\nimport \"../root\"", `sub/a.zed:3: cannot import "../root"`},
		{use + `import "sub/a.zed"`, use + `import "./a.zed"`, "sub/a.zed:2: the imports form a cycle: sub/a.zed -> sub/a.zed"},
		{use + `import "sub/a.zed"`, `import "b.zed"`, `sub/a.zed:1: an import needs "use import"`},
		{use + `import "sub/a.zed" /* */`, "\n/* open", "sub/a.zed:2: schema: line 2, column 1: the comment is never closed"},
		{use + `import "sub/a.zed"`, "use magic", "sub/a.zed:1: schema: line 1, column 5: expected a feature"},
		{use + `import "sub/a.zed"`, "definition user {}\nuse self", `sub/a.zed:2: schema: line 2, column 1: "use" must come before`},
		{use + `import "sub/a.zed"`, "\n// caf\xe9", "root:2: cannot import sub/a.zed:2: the text is not UTF-8"},
		{use + `import "sub/a.zed"; oops`, "", "root:2: schema: line 2, column 21: expected"},
		{"# tests\nschema: |\n  use import\n  import \"b.zed\"", "", "root:4: cannot import b.zed"},

		{"schemaFile: b.zed", "", "root:1: cannot read the schema: b.zed: no such file"},
		{"schemaFile: sub/a.zed", "\n", "root:1: the schema in sub/a.zed is empty"},
		{"schemaFile: [a, b]", "", "root:1: schemaFile must be one path"},
		{"schemaFile: sub/a.zed\nschema: x", "y", "root:2: a file may have schema or schemaFile, but not both"},

		{expect + "  - doc:a#view", "", "root:3: expected a mapping"},
		{expect + "  doc:a: []", "", `root:3: "doc:a" is not of the form type:id#relation`},
		{expect + "  doc:a#view: []\n  doc:a#view: []", "", `root:4: key "doc:a#view" appears twice`},
		{expect + "  doc:a#view: user:ann", "", "root:3: expected a list of subjects"},
		{expect + "  doc:a#view:\n  - [user:ann]", "", "root:4: expected a subject in quotes"},
		{expect + "  doc:a#view:\n  - '[user:ann] [user:bob]'", "", "root:4: expected a subject in quotes"},
		{expect + "  doc:a#view:\n  - '[user:* - {ann}]'", "", `root:4: "ann" is not of the form type:id`},
		{expect + "  doc:a#view:\n  - '[user:ann] is <doc:a>'", "", `root:4: "doc:a" is not of the form type:id#relation`},
	} {
		if _, got := readAmong(t, map[string]string{"root": test.root, "sub/a.zed": test.other}); !strings.HasPrefix(got, test.want) {
			t.Errorf("%q with %q: got %q, want %s", test.root, test.other, got, test.want)
		}
	}
}

func TestImportsAreLimited(t *testing.T) {
	files := map[string]string{"root": "use import\n"}
	for i := range 1000 {
		files["root"] += fmt.Sprintf("import \"%d\"\n", i)
		files[fmt.Sprint(i)] = ""
	}
	if _, got := readAmong(t, files); got != "root:1001: a schema may be made of at most 1000 files" {
		t.Errorf("got %q", got)
	}
}
