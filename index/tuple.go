package index

import (
	"bytes"
	"encoding/json"
	"strings"
	"time"

	"github.com/rosette-index/rosette/index/internal/syntax"
)

// Wildcard is the subject id that stands for every object of a type.
const Wildcard = syntax.Wildcard

// An Object is one thing, written type:id.
type Object struct{ Type, ID string }

// A Subject is what may hold a relation or a permission: an object, a wildcard
// (type:*), or with a Relation, all who hold that on the object (type:id#relation).
type Subject struct{ Type, ID, Relation string }

// A Tuple says that a subject holds a relation on an object. Those three
// identify it; the caveat and expiry are conditions on it.
type Tuple struct {
	Object   Object
	Relation string
	Subject  Subject

	Caveat  string
	Context string    // values for the caveat's parameters, as a JSON object
	Expires time.Time // zero for never
}

func (o Object) String() string { return o.Type + ":" + o.ID }

func (s Subject) String() string {
	if s.Relation == "" {
		return s.Type + ":" + s.ID
	}
	return s.Type + ":" + s.ID + "#" + s.Relation
}

// String returns the text that [ParseTuple] reads.
func (t Tuple) String() string { return string(t.appendTo(make([]byte, 0, 128))) }

func (t *Tuple) appendTo(b []byte) []byte {
	for _, part := range [...]string{t.Object.Type, ":", t.Object.ID, "#", t.Relation, "@", t.Subject.Type, ":", t.Subject.ID} {
		b = append(b, part...)
	}
	if t.Subject.Relation != "" {
		b = append(append(b, '#'), t.Subject.Relation...)
	}
	return t.appendConditions(b)
}

func (t *Tuple) appendConditions(b []byte) []byte {
	switch {
	case t.Context != "":
		b = append(b, "["+t.Caveat+":"+t.Context+"]"...)
	case t.Caveat != "":
		b = append(b, "["+t.Caveat+"]"...)
	}
	if !t.Expires.IsZero() {
		b = append(t.Expires.UTC().AppendFormat(append(b, expirationPrefix...), time.RFC3339Nano), ']')
	}
	return b
}

const expirationPrefix = "[expiration:"

// ParseObject reads type:id.
func ParseObject(text string) (Object, error) {
	o, e := cutObject(text)
	if e == nil {
		e = o.check()
	}
	if e != nil {
		return Object{}, e
	}
	return o, nil
}

// ParseSubject reads type:id, type:* or type:id#relation.
func ParseSubject(text string) (Subject, error) {
	s, e := cutSubject(text)
	if e == nil {
		e = s.check()
	}
	if e != nil {
		return Subject{}, e
	}
	return s, nil
}

// ParseTuple reads type:id#relation@subject, followed by an optional [caveat]
// or [caveat:{json}], and an optional [expiration:time] in RFC 3339.
func ParseTuple(text string) (Tuple, error) {
	t, e := cutTuple(text)
	if e == nil {
		e = t.check()
	}
	if e != nil {
		e.Tuple, e.Message = text, "tuple "+syntax.Quote(text)+": "+e.Message
		return Tuple{}, e
	}
	return t, nil
}

func cutObject(text string) (Object, *Error) {
	objectType, id, ok := strings.Cut(text, ":")
	if !ok {
		return Object{}, refuse(Malformed, "%s is not of the form type:id", syntax.Quote(text))
	}
	return Object{objectType, id}, nil
}

func cutSubject(text string) (Subject, *Error) {
	object, relation, ok := strings.Cut(text, "#")
	if ok && relation == "" {
		return Subject{}, refuse(Malformed, "subject %s has no relation after its #", syntax.Quote(text))
	}
	if relation == "..." { // Zanzibar's way to write no relation
		relation = ""
	}
	o, e := cutObject(object)
	return Subject{o.Type, o.ID, relation}, e
}

func cutTuple(text string) (t Tuple, e *Error) {
	conditions := ""
	if i := strings.IndexByte(text, '['); i >= 0 {
		text, conditions = text[:i], text[i:]
	}
	left, subject, hasSubject := strings.Cut(text, "@")
	object, relation, hasRelation := strings.Cut(left, "#")
	if !hasSubject || !hasRelation {
		return t, refuse(Malformed, "expected the form type:id#relation@type:id")
	}
	t.Relation = relation
	if t.Object, e = cutObject(object); e != nil {
		return t, e
	}
	if t.Subject, e = cutSubject(subject); e != nil || conditions == "" {
		return t, e
	}
	return t, t.cutConditions(conditions)
}

func (t *Tuple) cutConditions(text string) *Error {
	if !strings.HasSuffix(text, "]") {
		return refuse(Malformed, "expected it to end with ] after its caveat or expiration")
	}
	// A context ends with a brace and a time never does, so the last bracket
	// cannot be mistaken, whatever the context's strings hold.
	if i := strings.LastIndex(text, expirationPrefix); i >= 0 && !strings.HasSuffix(text, "}]") {
		stamp := text[i+len(expirationPrefix) : len(text)-1]
		if strings.Contains(stamp, "][") {
			return refuse(Malformed, "the caveat must come before the expiration")
		}
		expires, err := time.Parse(time.RFC3339, stamp)
		if err != nil || expires.IsZero() {
			return refuse(Malformed, "expiration %s is not a time like 2030-01-31T12:00:00Z", syntax.Quote(stamp))
		}
		if t.Expires, text = expires.UTC(), text[:i]; text == "" {
			return nil
		}
	}
	caveat, closed := strings.CutSuffix(text[1:], "]")
	name, context, hasContext := strings.Cut(caveat, ":")
	if !closed || name == "" || hasContext && context == "" {
		return refuse(Malformed, "expected a caveat of the form [name] or [name:{json}]")
	}
	t.Caveat, t.Context = name, context
	if e := t.checkContext(); e != nil {
		return e
	}
	t.Context = compactContext(context)
	return nil
}

// compactContext returns a valid context on one line, and nothing for an empty one.
func compactContext(context string) string {
	var compact bytes.Buffer
	if context == "" || json.Compact(&compact, []byte(context)) != nil {
		return context
	}
	if compact.String() == "{}" {
		return ""
	}
	return compact.String()
}
