package weigh

import (
	"bytes"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/rosette-index/rosette/index"
)

// Lists are the limits of arrays, by the names of the members that hold them.
type Lists map[string]Limit

// A Form is what a route makes of the names in a body.
type Form struct {
	Lists Lists
	// Lenient is set if it ignores unknown members, as AuthZEN does. A name then has
	// its meaning only at the top, and a party's properties are a context too.
	Lenient bool
}

// MaxValues is more than a context can have, since each takes at least two bytes.
const MaxValues = index.MaxContextSize

// A body's bytes are copied on their way to a message, and from there to the wire.
const copies, tokenWeight, objectWeight = 3, 96, 256

// JSON returns about how many bytes a body takes, until it has become a message.
func (f Form) JSON(body []byte) (int64, error) {
	if len(body) <= tiny {
		return 0, nil
	}
	// Keeping the names, to find duplicates, is a cost of the kind that must come later.
	r := reader{Form: f, tokens: jsontext.NewDecoder(bytes.NewBuffer(body), jsontext.AllowDuplicateNames(true))}
	for r.tokens.PeekKind() != 0 && !r.ended {
		if err := r.value("", ""); err != nil {
			return 0, err
		}
	}
	return copies*int64(len(body)) + r.weight, nil
}

type reader struct {
	Form
	tokens *jsontext.Decoder
	weight int64
	ended  bool // by malformed text
}

func (r *reader) next() jsontext.Token {
	token, err := r.tokens.ReadToken()
	if r.ended = r.ended || err != nil; token.Kind() == '{' {
		r.weight += objectWeight
	}
	r.weight += tokenWeight
	return token
}

// value reads a value, given the names of its member and of the one around that. The
// decoder bounds the depth.
func (r *reader) value(name, parent string) error {
	depth := r.tokens.StackDepth()
	switch kind := r.next().Kind(); {
	case kind == '{' && r.contents(name, parent, depth) != "":
		return r.flat(r.contents(name, parent, depth), depth)
	case kind == '{':
		for r.tokens.PeekKind() != '}' && !r.ended {
			if err := r.value(r.next().String(), name); err != nil {
				return err
			}
		}
		r.next()
	case kind == '[':
		n := 0
		for ; r.tokens.PeekKind() != ']' && !r.ended; n++ {
			if err := r.value("", ""); err != nil {
				return err
			}
		}
		r.next()
		if limit, ok := r.Lists[name]; ok && (!r.Lenient || depth == 1) {
			return limit.check(n)
		}
	}
	return nil
}

// contents says what an object is, if it is a context or metadata.
func (r *reader) contents(name, parent string, depth int) string {
	switch {
	case name == "context" && (!r.Lenient || depth == 1),
		name == "properties" && r.Lenient && depth == 2 && slices.Contains([]string{"subject", "resource", "action"}, parent):
		return "context"
	case !r.Lenient && (strings.HasSuffix(name, "Metadata") || strings.HasSuffix(name, "metadata")):
		return "metadata"
	}
	return ""
}

// flat reads the rest of a context or of metadata, where names mean nothing.
func (r *reader) flat(what string, depth int) error {
	first, tokens := r.tokens.InputOffset()-1, 0
	for ; r.tokens.StackDepth() > depth && !r.ended; tokens++ {
		r.next()
	}
	if tokens > 3*MaxValues { // a value has at most a name, a start and an end
		return tooLarge(what, int(r.tokens.InputOffset()-first))
	}
	return nil
}
