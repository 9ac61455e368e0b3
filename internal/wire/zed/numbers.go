package zed

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"math"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

// A caveat's context is JSON text in a tuple, a file or an HTTP body, and a Struct
// in a message. Text has integers of any length, and a Struct only doubles, which
// from 2^53 on stand for several. Neither may be taken for the other, so each can
// hold the other's numbers:
//
//   - In text, such a double is its exact value with the suffix e0.
//   - In a Struct, such an integer is the nearest double, and its digits are at the
//     same path beneath the field digitsField, with a list's indexes as keys. No
//     parameter can have that name, so a server that does not know it ignores it in
//     a question, and refuses it in a tuple. Neighbouring integers share a double, so the
//     digits count only for the very values that they came with, whose seal is among them.
const digitsField = "@digits"

// coarse reports whether several 64-bit integers round to f.
func coarse(f float64) bool { return 1<<53 <= f && f <= 1<<64 || -1<<63 <= f && f <= -1<<53 }

// doubleText writes a double that has no fraction.
func doubleText(f float64) string { return strconv.FormatFloat(f, 'f', 0, 64) + "e0" }

// Rounds reports whether a double would stand for another integer than n, or for
// one where n has a fraction.
func Rounds(n json.Number) bool {
	const faithful = 15 // a double keeps so many digits
	f, _ := n.Float64()
	if digits, marked := strings.CutSuffix(string(n), "e0"); marked && !strings.Contains(digits, ".") {
		return false
	}
	return coarse(f) || f == math.Trunc(f) && math.Abs(f) < 1<<53 && len(n) > faithful && strings.ContainsAny(string(n), ".eE")
}

// Context returns the message of a context's text, or nil for no text.
func Context(text string) (*structpb.Struct, error) {
	if !MayRound(text) {
		return Struct(text)
	}
	values, err := decode(text)
	if err != nil {
		return nil, err
	}
	return ContextOf(values)
}

// MayRound is a quick test of JSON text: unless it passes, doubles will do for it.
// An exponent can make a large number short, and a point can part a long one.
func MayRound[Text string | []byte](text Text) bool {
	run := 0
	for i := range len(text) {
		switch c := text[i]; {
		case '0' <= c && c <= '9' || c == '.':
			if run++; run > 15 {
				return true
			}
		case (c == 'e' || c == 'E') && run > 0:
			return true
		default:
			run = 0
		}
	}
	return false
}

func decode(text string) (values map[string]any, err error) {
	if _, err := Struct(text); err != nil { // which refuses more
		return nil, err
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	err = decoder.Decode(&values)
	return values, err
}

// ContextOf returns the message of a context whose numbers may be json.Numbers.
func ContextOf(values map[string]any) (*structpb.Struct, error) {
	s, err := structpb.NewStruct(values)
	if err != nil {
		return nil, err
	}
	delete(s.Fields, digitsField)
	if digits := digitsOf(values); digits != nil {
		digits.GetStructValue().Fields[digitsField] = structpb.NewStringValue(sealOf(s.AsMap()))
		s.Fields[digitsField] = digits
	}
	return s, nil
}

func sealOf(values map[string]any) string {
	text, _ := json.Marshal(values) // of a Struct, where even NaN is a string
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:8])
}

// SizeOf returns the bytes of a context's message. The digits of its numbers count for little.
func SizeOf(s *structpb.Struct) int {
	digits := proto.Size(s.GetFields()[digitsField])
	return max(proto.Size(s)-digits, digits/8)
}

// digitsOf returns the digits of a value's numbers that round, or nil if none does.
func digitsOf(v any) *structpb.Value {
	var fields map[string]*structpb.Value
	add := func(key string, part any) {
		if digits := digitsOf(part); digits != nil && fields == nil {
			fields = map[string]*structpb.Value{key: digits}
		} else if digits != nil {
			fields[key] = digits
		}
	}
	switch v := v.(type) {
	case json.Number:
		if Rounds(v) {
			return structpb.NewStringValue(string(v))
		}
	case map[string]any:
		for key, value := range v {
			add(key, value)
		}
	case []any:
		for i, item := range v {
			add(strconv.Itoa(i), item)
		}
	}
	if fields == nil {
		return nil
	}
	return structpb.NewStructValue(&structpb.Struct{Fields: fields})
}

// Values returns what a context's message holds. A number is a float64, or a
// json.Number if that would lose its digits or its being a coarse double.
func Values(s *structpb.Struct) map[string]any {
	values := s.AsMap()
	delete(values, digitsField)
	all := s.GetFields()[digitsField]
	if all != nil && all.GetStructValue().GetFields()[digitsField].GetStringValue() != sealOf(values) {
		all = nil
	}
	replaceLeaves(values, all, func(leaf any, digits string) any {
		f, ok := leaf.(float64)
		if ok && digits != "" {
			if nearest, err := strconv.ParseFloat(digits, 64); err == nil && nearest == f && json.Valid([]byte(digits)) {
				return json.Number(digits)
			}
		}
		if ok && coarse(f) {
			return json.Number(doubleText(f))
		}
		return leaf
	})
	return values
}

// ContextText is the reverse of Context. Equal contexts give equal text.
func ContextText(s *structpb.Struct) (string, error) {
	values := Values(s)
	if len(values) == 0 {
		return "", nil
	}
	text, err := json.Marshal(values)
	return string(text), err
}

// replaceLeaves replaces in place each scalar of a JSON value, given its digits, if any.
func replaceLeaves(v any, digits *structpb.Value, replace func(leaf any, digits string) any) any {
	within := digits.GetStructValue().GetFields()
	switch parts := v.(type) {
	case map[string]any:
		for key, value := range parts {
			parts[key] = replaceLeaves(value, within[key], replace)
		}
	case []any:
		for i, item := range parts {
			parts[i] = replaceLeaves(item, within[strconv.Itoa(i)], replace)
		}
	default:
		return replace(v, digits.GetStringValue())
	}
	return v
}
