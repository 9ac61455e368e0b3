package index

import (
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
)

// Limits on what one transaction or query may hold.
const (
	MaxIDLength      = 1024      // bytes of an object's id
	MaxContextSize   = 64 << 10  // bytes of a caveat's context, as JSON
	MaxUpdates       = 5_000_000 // tuples written or deleted by one transaction
	MaxPreconditions = 1000      // preconditions of one transaction

	maxTypeLength   = 128
	maxTenantLength = 128
)

// A charset is a set of bytes.
type charset [256]bool

func newCharset(members string) *charset {
	var set charset
	for i := range len(members) {
		set[members[i]] = true
	}
	return &set
}

// stranger returns the index of the first byte of s that is not in the set, or -1.
func (c *charset) stranger(s string) int {
	for i := range len(s) {
		if !c[s[i]] {
			return i
		}
	}
	return -1
}

const (
	lower        = "abcdefghijklmnopqrstuvwxyz"
	digits       = "0123456789"
	alphanumeric = lower + digits + "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
)

var (
	nameBytes   = newCharset(lower + digits + "_")
	idBytes     = newCharset(alphanumeric + "/_|-=+")
	caveatBytes = newCharset(alphanumeric + "_/")
	tenantBytes = newCharset(alphanumeric + "._-")
)

// DefaultTenant is the tenant of whatever names none.
const DefaultTenant = "default"

// CheckTenantName returns an error unless name can be a tenant's: 1 to 128
// letters, digits, dots, underscores and hyphens.
func CheckTenantName(name string) error {
	if name == "" || len(name) > maxTenantLength || tenantBytes.stranger(name) >= 0 {
		return refuse(Malformed, "tenant name %s must be 1 to %d letters, digits, dots, underscores or hyphens",
			quote(name), maxTenantLength)
	}
	return nil
}

func isName(s string) bool {
	return len(s) >= 3 && len(s) <= 64 && nameBytes.stranger(s) < 0 && s[0] >= 'a' && s[len(s)-1] != '_'
}

const nameRule = "3 to 64 lower-case letters, digits and underscores, starting with a letter and not ending with an underscore"

func checkRelation(name string) *Error {
	if !isName(name) {
		return refuse(Malformed, "relation or permission %s must be %s", quote(name), nameRule)
	}
	return nil
}

// checkPath checks the name of a type, which may have prefixes.
func checkPath(path string) *Error {
	if len(path) > maxTypeLength {
		return refuse(OverLimit, "type %s is longer than %d bytes", quote(path), maxTypeLength)
	}
	for part := range strings.SplitSeq(path, "/") {
		if !isName(part) {
			return refuse(Malformed, "type %s must be %s", quote(path), nameRule)
		}
	}
	return nil
}

func checkID(id string) *Error {
	switch i := idBytes.stranger(id); {
	case id == "":
		return refuse(Malformed, "an id is empty")
	case id == Wildcard:
		return refuse(WildcardNotAllowed, "a wildcard is allowed only as the subject of a tuple")
	case len(id) > MaxIDLength:
		return refuse(OverLimit, "id %s has %d bytes, and the limit is %d", quote(id), len(id), MaxIDLength)
	case i >= 0:
		r, _ := utf8.DecodeRuneInString(id[i:])
		return refuse(Malformed, "id %s contains %q: an id may have only ASCII letters, digits and /_|-=+", quote(id), r)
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
	if c := t.Caveat; c == "" || len(c) > maxTypeLength || caveatBytes.stranger(c) >= 0 {
		return refuse(Malformed, "caveat %s must be 1 to %d ASCII letters, digits, underscores and slashes", quote(c), maxTypeLength)
	}
	return t.checkContext()
}

func (t *Tuple) checkContext() *Error {
	switch c := t.Context; {
	case c == "":
	case len(c) > MaxContextSize:
		return refuse(OverLimit, "the caveat's context has %d bytes, and the limit is %d", len(c), MaxContextSize)
	case c[0] != '{' || c[len(c)-1] != '}' || !jsontext.Value(c).IsValid():
		return refuse(Malformed, "the caveat's context %s is not a JSON object with distinct keys", quote(c))
	}
	return nil
}
