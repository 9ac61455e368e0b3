package caveat

import (
	"fmt"
	"slices"
	"strings"

	"cel.dev/cel-go/cel"
)

// A Type is the type of a parameter. The zero Type is any.
type Type struct {
	kind kind
	elem *Type // of a list or a map
}

type kind uint8

const (
	kindAny kind = iota
	kindBool
	kindString
	kindInt
	kindUint
	kindDouble
	kindBytes
	kindDuration
	kindTimestamp
	kindIPAddress
	kindList
	kindMap
)

type kindInfo struct {
	name    string
	celType *cel.Type // nil where it depends on the element type
	written string    // how a value appears in a context, for errors
}

// A uint is an int to the type checker, as in SpiceDB: schemas compare it with
// plain literals such as 5, and CEL would demand 5u.
var kinds = []kindInfo{
	kindAny:       {"any", cel.DynType, "a JSON value"},
	kindBool:      {"bool", cel.BoolType, "a bool"},
	kindString:    {"string", cel.StringType, "a string"},
	kindInt:       {"int", cel.IntType, "a whole number that fits in 64 bits"},
	kindUint:      {"uint", cel.IntType, "a whole number that is not negative and fits in 64 bits"},
	kindDouble:    {"double", cel.DoubleType, "a finite number"},
	kindBytes:     {"bytes", cel.BytesType, "a base64 string"},
	kindDuration:  {"duration", cel.DurationType, `a duration such as "1h30m"`},
	kindTimestamp: {"timestamp", cel.TimestampType, "an RFC 3339 timestamp"},
	kindIPAddress: {"ipaddress", ipAddressType, "an IP address"},
	kindList:      {"list", nil, "a list"},
	kindMap:       {"map", nil, "a map"},
}

// NewType returns the type that a schema writes as name or name<elem>. The
// element type is nil for all but a list and a map, whose keys are strings.
func NewType(name string, elem *Type) (Type, error) {
	i := slices.IndexFunc(kinds, func(k kindInfo) bool { return k.name == name })
	if i < 0 {
		return Type{}, fmt.Errorf("unknown parameter type %s", quote(name))
	}
	t := Type{kind: kind(i), elem: elem}
	switch generic := t.kind == kindList || t.kind == kindMap; {
	case generic && elem == nil:
		return Type{}, fmt.Errorf("%s needs an element type, as in %[1]s<string>", name)
	case !generic && elem != nil:
		return Type{}, fmt.Errorf("%s takes no element type", name)
	}
	return t, nil
}

// String returns the type as a schema writes it.
func (t Type) String() string {
	var names []string
	for level := &t; level != nil; level = level.elem {
		names = append(names, kinds[level.kind].name)
	}
	return strings.Join(names, "<") + strings.Repeat(">", len(names)-1)
}

func (t Type) celType() *cel.Type {
	switch t.kind {
	case kindList:
		return cel.ListType(t.elem.celType())
	case kindMap:
		return cel.MapType(cel.StringType, t.elem.celType())
	default:
		return kinds[t.kind].celType
	}
}
