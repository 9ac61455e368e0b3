package formats

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/rosette-index/rosette/index"
)

// A Validation is a file in SpiceDB's validation format.
type Validation struct {
	FileEntry
	Assertions []Assertion
	Expected   []ExpectedRelation
}

// An Assertion is a query with its expected answer.
type Assertion struct {
	Line  int
	Text  string
	Query index.Query
	Want  index.Access
}

// ReadValidation reads a validation file.
func ReadValidation(name string, r io.Reader) (*Validation, error) {
	t := newText(name, r)
	if first := t.firstContent(); !isValidation(name, first) {
		v := &Validation{}
		return v, readSchema(t, func(e *FileEntry) error {
			v.FileEntry, v.File = *e, name
			return nil
		})
	}
	p := validationParser{text: t, tests: true}
	return &p.Validation, p.parse()
}

func readValidationEntry(t *text, emit func(*FileEntry) error) error {
	p := validationParser{text: t}
	if err := p.parse(); err != nil {
		return err
	}
	return emit(&p.FileEntry)
}

type validationParser struct {
	Validation
	text  *text
	lines []string
	tests bool // whether assertions and expected relations are wanted
}

func (p *validationParser) parse() error {
	source, err := p.text.rest()
	if err != nil {
		return err
	}
	p.File, p.line, p.lines = p.text.name, 1, strings.Split(source, "\n")
	var document, second yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(source))
	if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
		return p.text.errorAt(1, "the file has no schema")
	} else if err != nil {
		return fmt.Errorf("%s: %w", p.File, err)
	}
	if err := decoder.Decode(&second); !errors.Is(err, io.EOF) && (err != nil || !isEmpty(second.Content[0])) {
		return fmt.Errorf("%s: the file has more than one YAML document", p.File)
	}
	return p.eachKey(document.Content[0], map[string]func(*yaml.Node) error{
		"schema":        p.parseSchema,
		"schemaFile":    p.parseSchemaFile,
		"relationships": p.parseTuples,
		"assertions":    p.parseAssertions,
		"validation":    p.parseExpected,
	})
}

func isEmpty(n *yaml.Node) bool {
	return n.Tag == "!!null" || len(n.Content) == 0 && n.Value == ""
}

func resolved(n *yaml.Node) *yaml.Node { return cmp.Or(n.Alias, n) }

// eachKey passes the values of a mapping to their parsers.
func (p *validationParser) eachKey(mapping *yaml.Node, parsers map[string]func(*yaml.Node) error) error {
	expected := strings.Join(slices.Sorted(maps.Keys(parsers)), ", ")
	if mapping.Kind != yaml.MappingNode {
		return p.text.errorAt(mapping.Line, "expected a mapping with the keys %s", expected)
	}
	seen := map[string]bool{}
	for pair := range slices.Chunk(mapping.Content, 2) {
		key, value := pair[0], resolved(pair[1])
		switch parse := parsers[key.Value]; {
		case parse == nil:
			return p.text.errorAt(key.Line, "unknown key %.40q: expected one of %s", key.Value, expected)
		case seen[key.Value]:
			return p.text.errorAt(key.Line, "key %q appears twice", key.Value)
		case !isEmpty(value):
			if err := parse(value); err != nil {
				return err
			}
		}
		seen[key.Value] = true
	}
	return nil
}

func (p *validationParser) parseSchema(n *yaml.Node) error {
	if n.Kind != yaml.ScalarNode {
		return p.text.errorAt(n.Line, "the schema must be a block of text")
	}
	f := schemaFile{name: p.File, line: n.Line, folded: n.Style&yaml.LiteralStyle == 0}
	if !f.folded {
		f.line++
	}
	return p.takeSchema(n, f, n.Value)
}

// parseSchemaFile takes any path, unlike an import, so that tests can lie beside a schema's directory.
func (p *validationParser) parseSchemaFile(n *yaml.Node) error {
	if n.Kind != yaml.ScalarNode {
		return p.text.errorAt(n.Line, "schemaFile must be one path")
	}
	name := trim(n.Value)
	if !filepath.IsAbs(name) {
		name = filepath.Join(filepath.Dir(p.File), name)
	}
	schema, err := readSchemaFile(name)
	if err != nil {
		return p.text.errorAt(n.Line, "cannot read the schema: %w", err)
	} else if trim(schema) == "" {
		return p.text.errorAt(n.Line, "the schema in %s is empty", name)
	}
	return p.takeSchema(n, schemaFile{name: name, line: 1}, schema)
}

func (p *validationParser) takeSchema(n *yaml.Node, f schemaFile, schema string) error {
	if p.Schema != "" {
		return p.text.errorAt(n.Line, "a file may have schema or schemaFile, but not both")
	}
	p.line = n.Line
	return p.setSchema(f, schema)
}

func (p *validationParser) parseTuples(n *yaml.Node) error {
	if n.Kind != yaml.ScalarNode {
		return p.text.errorAt(n.Line, "relationships must be a block of text, with one tuple on each line")
	}
	line, findable := n.Line, true
	for content := range strings.Lines(n.Value) {
		if content = trim(content); !isContent(content) {
			continue
		}
		// Folding loses the lines' numbers, so find the text in the file.
		if first := strings.Fields(content)[0]; findable {
			ahead := slices.IndexFunc(p.lines[line-1:], func(l string) bool { return strings.Contains(l, first) })
			line, findable = line+max(ahead, 0), ahead >= 0
		}
		tuple, err := tupleOnLine(content)
		if err != nil {
			return p.text.errorAt(line, "%w", err)
		}
		p.Touch, p.tupleLines = append(p.Touch, tuple), append(p.tupleLines, line)
	}
	return nil
}

func (p *validationParser) parseAssertions(n *yaml.Node) error {
	if !p.tests {
		return nil
	}
	list := func(want index.Access) func(*yaml.Node) error {
		return func(n *yaml.Node) error {
			if n.Kind != yaml.SequenceNode {
				return p.text.errorAt(n.Line, "expected a list of assertions")
			}
			for _, item := range n.Content {
				q, err := parseAssertion(trim(item.Value))
				if err != nil {
					return p.text.errorAt(item.Line, "%w", err)
				}
				p.Assertions = append(p.Assertions, Assertion{item.Line, trim(item.Value), q, want})
			}
			return nil
		}
	}
	return p.eachKey(n, map[string]func(*yaml.Node) error{
		"assertTrue": list(index.Allowed), "assertCaveated": list(index.Conditional), "assertFalse": list(index.Denied),
	})
}

var withContext = regexp.MustCompile(`\s+with\s+`)

// parseAssertion reads a question that is written like a tuple, and perhaps
// followed by "with" and a context.
func parseAssertion(text string) (index.Query, error) {
	parts := withContext.Split(text, 2)
	t, err := index.ParseTuple(parts[0])
	if err != nil {
		return index.Query{}, err
	}
	if t.Caveat != "" || !t.Expires.IsZero() {
		return index.Query{}, errors.New(`an assertion has no caveat or expiration: give its context as "with {json}"`)
	}
	q := index.Query{Object: t.Object, Permission: t.Relation, Subject: t.Subject}
	if len(parts) == 2 {
		decoder := json.NewDecoder(strings.NewReader(parts[1]))
		decoder.UseNumber()
		if !json.Valid([]byte(parts[1])) || decoder.Decode(&q.Context) != nil {
			return index.Query{}, fmt.Errorf("the context %.80q is not a JSON object", parts[1])
		}
	}
	return q, nil
}
