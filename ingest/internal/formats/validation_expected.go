package formats

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/rosette-index/rosette/index"
)

// An ExpectedRelation lists all who should hold a relation or a permission.
type ExpectedRelation struct {
	Line       int
	Object     index.Object
	Permission string
	Holders    []ExpectedHolder
}

// An ExpectedHolder is one line of an [ExpectedRelation].
type ExpectedHolder struct {
	Line int
	index.Holder
}

func (p *validationParser) parseExpected(n *yaml.Node) error {
	if !p.tests {
		return nil
	}
	if n.Kind != yaml.MappingNode {
		return p.text.errorAt(n.Line, "expected a mapping from type:id#relation to a list of subjects")
	}
	seen := map[index.Subject]bool{}
	for pair := range slices.Chunk(n.Content, 2) {
		key, list := pair[0], resolved(pair[1])
		of, err := parseUserset(key.Value)
		switch {
		case err != nil:
			return p.text.errorAt(key.Line, "%w", err)
		case seen[of]:
			return p.text.errorAt(key.Line, "key %q appears twice", key.Value)
		case list.Kind != yaml.SequenceNode && !isEmpty(list):
			return p.text.errorAt(list.Line, "expected a list of subjects")
		}
		seen[of] = true
		r := ExpectedRelation{Line: key.Line, Object: index.Object{Type: of.Type, ID: of.ID}, Permission: of.Relation}
		for _, item := range list.Content {
			h, err := parseHolder(trim(resolved(item).Value))
			if err != nil {
				return p.text.errorAt(item.Line, "%w", err)
			}
			r.Holders = append(r.Holders, ExpectedHolder{item.Line, h})
		}
		p.Expected = append(p.Expected, r)
	}
	return nil
}

var (
	holderPattern = regexp.MustCompile(`^\[\s*([^\s\[\]{}]+(?:\[\.\.\.\])?)(?:\s+-\s+\{([^{}]*)\})?\s*\]([^\[\]]*)$`)
	sourcePattern = regexp.MustCompile(`<([^<>]*)>`)
)

// parseHolder reads "[subject - {exceptions}] is <source>/<source>". Words
// around the sources are ignored, as zed ignores them.
func parseHolder(text string) (index.Holder, error) {
	parts := holderPattern.FindStringSubmatch(text)
	if parts == nil {
		return index.Holder{}, errors.New(`expected a subject in quotes, like "[user:ann] is <doc:readme#viewer>"`)
	}
	h, err := parseCaveated(parts[1])
	if err != nil {
		return h, err
	}
	if trim(parts[2]) != "" {
		for item := range strings.SplitSeq(parts[2], ",") {
			except, err := parseCaveated(trim(item))
			if err != nil {
				return h, err
			}
			h.Except = append(h.Except, except)
		}
	}
	for _, match := range sourcePattern.FindAllStringSubmatch(parts[3], -1) {
		source, err := parseUserset(match[1])
		if err != nil {
			return h, err
		}
		h.Sources = append(h.Sources, source)
	}
	return h, nil
}

func parseCaveated(text string) (h index.Holder, err error) {
	text, h.Caveated = strings.CutSuffix(text, "[...]")
	h.Subject, err = index.ParseSubject(text)
	return h, err
}

func parseUserset(text string) (index.Subject, error) {
	s, err := index.ParseSubject(trim(text))
	if err == nil && s.Relation == "" {
		err = fmt.Errorf("%.200q is not of the form type:id#relation", text)
	}
	return s, err
}
