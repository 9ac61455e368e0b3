package caveat

import (
	"encoding/base64"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"time"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
)

// A converter turns a context's values into CEL's.
type converter struct {
	wide bool // it has made a wide, or a string in an any that spells one
}

// convert turns a context value, found depth levels down, into a CEL value of
// type t. It takes what encoding/json produces, and Go's own numbers, slices
// and string-keyed maps.
func (c *converter) convert(t Type, v any, depth int) (ref.Val, error) {
	if depth > maxNesting {
		return nil, fmt.Errorf("the value nests more than %d deep", maxNesting)
	}
	var elem Type // what an any contains is again any
	if t.elem != nil {
		elem = *t.elem
	}
	switch rv := reflect.ValueOf(v); {
	case rv.Kind() == reflect.Slice && (t.kind == kindList || t.kind == kindAny):
		return c.convertList(rv, elem, depth)
	case rv.Kind() == reflect.Map && rv.Type().Key().Kind() == reflect.String && (t.kind == kindMap || t.kind == kindAny):
		return c.convertMap(rv, elem, depth)
	}
	if value, ok := convertScalar(v, t.kind); ok {
		_, isWide := value.(wide)
		if c.wide = c.wide || isWide; t.kind == kindAny && !c.wide {
			_, c.wide = spelt(value)
		}
		return value, nil
	}
	return nil, fmt.Errorf("expected %s, found %s", kinds[t.kind].written, describe(v))
}

func (c *converter) convertList(list reflect.Value, elem Type, depth int) (ref.Val, error) {
	items := make([]ref.Val, list.Len())
	for i := range items {
		item, err := c.convert(elem, list.Index(i).Interface(), depth+1)
		if err != nil {
			return nil, fmt.Errorf("item %d: %w", i, err)
		}
		items[i] = item
	}
	return types.NewRefValList(types.DefaultTypeAdapter, items), nil
}

func (c *converter) convertMap(m reflect.Value, elem Type, depth int) (ref.Val, error) {
	// Sorted, so that of several bad values the same one is always reported.
	keys := m.MapKeys()
	slices.SortFunc(keys, func(a, b reflect.Value) int { return strings.Compare(a.String(), b.String()) })
	entries := make(map[ref.Val]ref.Val, len(keys))
	for _, key := range keys {
		value, err := c.convert(elem, m.MapIndex(key).Interface(), depth+1)
		if err != nil {
			return nil, fmt.Errorf("key %s: %w", quote(key.String()), err)
		}
		entries[types.String(key.String())] = value
	}
	return types.NewRefValMap(types.DefaultTypeAdapter, entries), nil
}

func convertScalar(v any, k kind) (ref.Val, bool) {
	switch v := v.(type) {
	case nil:
		return types.NullValue, k == kindAny
	case bool:
		return types.Bool(v), k == kindBool || k == kindAny
	case string:
		return convertString(v, k)
	}
	if text, ok := numberText(v); ok {
		n, ok := convertNumber(text, k)
		if f, coarse := coarseDouble(v); ok && coarse && k != kindDouble {
			n = spanOf(f, k == kindAny)
		}
		return n, ok
	}
	return nil, false
}

func convertString(s string, k kind) (ref.Val, bool) {
	switch k {
	case kindAny, kindString:
		return types.String(s), true
	case kindBytes:
		b, err := base64.StdEncoding.DecodeString(s)
		return types.Bytes(b), err == nil
	case kindDuration:
		d, err := time.ParseDuration(s)
		return types.Duration{Duration: d}, err == nil
	case kindTimestamp:
		// UTC, because Parse attaches the host's zone when the offset matches it.
		t, err := time.Parse(time.RFC3339, s)
		return types.Timestamp{Time: t.UTC()}, err == nil
	case kindIPAddress:
		addr, err := netip.ParseAddr(s)
		return ipAddress{addr.Unmap()}, err == nil
	default:
		return convertNumber(s, k)
	}
}

// describe names a context value for an error.
func describe(v any) string {
	switch v := v.(type) {
	case nil:
		return "null"
	case bool:
		return fmt.Sprint(v)
	case string:
		return quote(v)
	case []any:
		return "a list"
	case map[string]any:
		return "a map"
	}
	if f, ok := v.(float64); ok && (f == 1<<63 || f == 1<<64) {
		return fmt.Sprintf("the double %.0f, to which the largest integers are rounded: send it as a string", f)
	}
	if text, ok := numberText(v); ok {
		return "the number " + strings.ReplaceAll(quote(text), `"`, "")
	}
	return fmt.Sprintf("a Go %T", v)
}
