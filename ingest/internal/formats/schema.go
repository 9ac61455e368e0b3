package formats

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/changelog"
)

// maxSchemaFiles also ends imports that go round through a symbolic link.
const maxSchemaFiles = 1000

// A schemaFile is where a schema, or a part of one, was written.
type schemaFile struct {
	name   string
	line   int  // at which the schema starts
	folded bool // YAML has lost its line breaks
}

func (f schemaFile) errorAt(line int, format string, args ...any) error {
	if f.folded {
		line = 1
	}
	return fmt.Errorf("%s:%d: %w", f.name, f.line+line-1, fmt.Errorf(format, args...))
}

// An origin says where the lines of an entry's schema came from, up to the next origin.
type origin struct {
	at    int // the first of them in the entry
	file  schemaFile
	first int // the same line in the file's part
}

func readSchema(t *text, emit func(*FileEntry) error) error {
	schema, err := t.rest()
	if err != nil {
		return err
	}
	e := &FileEntry{Lines: Lines{line: 1}}
	if err := e.setSchema(schemaFile{name: t.name, line: 1}, schema); err != nil {
		return err
	}
	return emit(e)
}

// readSchemaFile reads a file that another names. Its errors are for the line
// that names it.
func readSchemaFile(name string) (string, error) {
	info, err := os.Stat(name)
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return "", fmt.Errorf("%s: %w", name, e.Err)
	} else if err != nil || !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s: not a regular file", name)
	}
	f, err := os.Open(name)
	if err != nil {
		return "", err
	}
	schema, err := newText(name, f).rest()
	return schema, errors.Join(err, f.Close())
}

// setSchema gives the entry a schema with all that it imports, since a node
// reads no files. One that imports nothing stays as it was written.
func (e *FileEntry) setSchema(f schemaFile, text string) error {
	if !strings.Contains(text, "import") || !slices.ContainsFunc(directivesOf(text), isImport) {
		e.Schema, e.origins = text, []origin{{1, f, 1}}
		return nil
	}
	c := composition{seen: map[string]bool{}}
	if err := c.add(f, text); err != nil {
		return err
	}
	var b strings.Builder
	at := 1
	for i, p := range slices.Concat(c.features, c.bodies) {
		if i > 0 && i >= len(c.features) {
			b.WriteString("\n")
			at++
		}
		b.WriteString(p.text + "\n")
		e.origins = append(e.origins, origin{at, p.file, p.first})
		at += strings.Count(p.text, "\n") + 1
	}
	e.Schema = b.String()
	return nil
}

func isImport(d directive) bool { return d.keyword == "import" }

// A composition joins files into one schema. The features that any of them uses
// go to the top, and each file follows those that it imports.
type composition struct {
	features, bodies []piece

	open []string // the chain of imports being followed
	seen map[string]bool
	size int
}

type piece struct {
	text  string
	file  schemaFile
	first int
}

func (c *composition) add(f schemaFile, text string) error {
	name := filepath.Clean(f.name)
	c.seen[name], c.open = true, append(c.open, name)
	defer func() { c.open = c.open[:len(c.open)-1] }()

	directives := directivesOf(text)
	var imports []directive
	var mayImport bool
	for _, d := range directives {
		switch use := "use " + d.argument; {
		case isImport(d) && !mayImport:
			return f.errorAt(d.line, `an import needs "use import" at the top of its file`)
		case isImport(d):
			if err := c.follow(f, d); err != nil {
				return err
			}
			imports = append(imports, d)
		case d.argument == "import":
			mayImport = true
		case !slices.ContainsFunc(c.features, func(p piece) bool { return p.text == use }):
			c.features = append(c.features, piece{use, f, d.line})
		}
	}
	// Each file must be whole, or a comment left open would swallow the next.
	if e, ok := errors.AsType[*index.Error](index.CheckSchemaSyntax(without(text, imports))); ok {
		return f.errorAt(e.Line, "%w", e)
	}
	body := strings.TrimRight(without(text, directives), " \t\n")
	if body != "" {
		blank := body[:len(body)-len(strings.TrimLeft(body, " \t\n"))]
		c.bodies = append(c.bodies, piece{body[strings.LastIndexByte(blank, '\n')+1:], f, 1 + strings.Count(blank, "\n")})
	}
	return nil
}

func (c *composition) follow(from schemaFile, d directive) error {
	path, quoted := d.path()
	name := filepath.Join(filepath.Dir(from.name), path)
	switch {
	case !quoted || path == "":
		return from.errorAt(d.line, `expected a path in quotes, as in import "users.zed"`)
	case strings.Contains(path, "..") || !filepath.IsLocal(path):
		return from.errorAt(d.line, `cannot import %.200q: the path must be relative, and without ".."`, path)
	case slices.Contains(c.open, name):
		cycle := strings.Join(c.open[slices.Index(c.open, name):], " -> ")
		return from.errorAt(d.line, "the imports form a cycle: %s -> %s", cycle, name)
	case c.seen[name]:
		return nil
	case len(c.seen) == maxSchemaFiles:
		return from.errorAt(d.line, "a schema may be made of at most %d files", maxSchemaFiles)
	}
	text, err := readSchemaFile(name)
	if err != nil {
		return from.errorAt(d.line, "cannot import %w", err)
	}
	if c.size += len(text); c.size > changelog.MaxEntrySize {
		return from.errorAt(d.line, "the imported files may have at most %d bytes in all", changelog.MaxEntrySize)
	}
	return c.add(schemaFile{name: name, line: 1}, text)
}
