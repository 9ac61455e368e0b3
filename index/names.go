package index

import (
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/rosette-index/rosette/index/internal/syntax"
)

// Limits on what one transaction or query may hold.
const (
	MaxIDLength      = syntax.MaxIDLength // bytes of an object's id
	MaxContextSize   = 64 << 10           // bytes of a caveat's context, as JSON
	MaxUpdates       = 5_000_000          // tuples written or deleted by one transaction
	MaxPreconditions = 1000               // preconditions of one transaction

	maxTenantLength = 128
)

var (
	nameBytes   = syntax.NewCharset(syntax.Lower + syntax.Digits + "_")
	caveatBytes = syntax.NewCharset(syntax.Alphanumeric + "_/")
	tenantBytes = syntax.NewCharset(syntax.Alphanumeric + "._-")
)

// DefaultTenant is the tenant of whatever names none.
const DefaultTenant = "default"

// CheckTenantName returns an error unless name can be a tenant's: 1 to 128
// letters, digits, dots, underscores and hyphens.
func CheckTenantName(name string) error {
	if name == "" || len(name) > maxTenantLength || tenantBytes.Stranger(name) >= 0 {
		return refuse(Malformed, "tenant name %s must be 1 to %d letters, digits, dots, underscores or hyphens",
			syntax.Quote(name), maxTenantLength)
	}
	return nil
}

func isName(s string) bool {
	return len(s) >= 3 && len(s) <= 64 && nameBytes.Stranger(s) < 0 && s[0] >= 'a' && s[len(s)-1] != '_'
}

const nameRule = "3 to 64 lower-case letters, digits and underscores, starting with a letter and not ending with an underscore"

func checkRelation(name string) *Error {
	if !isName(name) {
		return refuse(Malformed, "relation or permission %s must be %s", syntax.Quote(name), nameRule)
	}
	return nil
}

// checkPath checks the name of a type, which may have prefixes.
func checkPath(path string) *Error {
	if len(path) > syntax.MaxTypeLength {
		return refuse(OverLimit, "type %s is longer than %d bytes", syntax.Quote(path), syntax.MaxTypeLength)
	}
	for part := range strings.SplitSeq(path, "/") {
		if !isName(part) {
			return refuse(Malformed, "type %s must be %s", syntax.Quote(path), nameRule)
		}
	}
	return nil
}

func checkID(id string) *Error {
	switch i := syntax.IDBytes.Stranger(id); {
	case id == "":
		return refuse(Malformed, "an id is empty")
	case id == Wildcard:
		return refuse(WildcardNotAllowed, "a wildcard is allowed only as the subject of a tuple")
	case len(id) > MaxIDLength:
		return refuse(OverLimit, "id %s has %d bytes, and the limit is %d", syntax.Quote(id), len(id), MaxIDLength)
	case i >= 0:
		r, _ := utf8.DecodeRuneInString(id[i:])
		return refuse(Malformed, "id %s contains %q: an id may have only ASCII letters, digits and /_|-=+", syntax.Quote(id), r)
	}
	return nil
}

func (o Object) check() *Error {
	if e := checkPath(o.Type); e != nil {
		return e
	}
	return checkID(o.ID)
}

func (s Subject) check() *Error {
	switch {
	case s.ID == Wildcard && s.Relation != "":
		return refuse(WildcardNotAllowed, "a wildcard subject cannot have a relation")
	case s.ID == Wildcard:
		return checkPath(s.Type)
	}
	if e := (Object{s.Type, s.ID}).check(); e != nil || s.Relation == "" {
		return e
	}
	return checkRelation(s.Relation)
}

// check makes sure of all that needs no schema. The text of a tuple that passes
// parses back to the same tuple.
func (t *Tuple) check() *Error {
	if e := t.Object.check(); e != nil {
		return e
	}
	if e := checkRelation(t.Relation); e != nil {
		return e
	}
	if e := t.Subject.check(); e != nil {
		return e
	}
	if !t.Expires.IsZero() {
		if year := t.Expires.UTC().Year(); year < 1 || year > 9999 {
			return refuse(Malformed, "the expiration is not within the years 1 to 9999")
		}
	}
	if t.Caveat == "" && t.Context == "" {
		return nil
	}
	if c := t.Caveat; c == "" || len(c) > syntax.MaxTypeLength || caveatBytes.Stranger(c) >= 0 {
		return refuse(Malformed, "caveat %s must be 1 to %d ASCII letters, digits, underscores and slashes", syntax.Quote(c), syntax.MaxTypeLength)
	}
	return t.checkContext()
}

func (t *Tuple) checkContext() *Error {
	switch c := t.Context; {
	case c == "":
	case len(c) > MaxContextSize:
		return refuse(OverLimit, "the caveat's context has %d bytes, and the limit is %d", len(c), MaxContextSize)
	case c[0] != '{' || c[len(c)-1] != '}' || !jsontext.Value(c).IsValid():
		return refuse(Malformed, "the caveat's context %s is not a JSON object with distinct keys", syntax.Quote(c))
	}
	return nil
}
