package audit

import (
	"cmp"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/rosette-index/rosette/index/internal/syntax"
)

// What follows decides the hashes of records that are written by rules1, and so
// must not change.

// peopleIn returns the people whom text has as type:id, whatever runs up to that:
// a label and a colon, say, or the path of a URL.
func (w *Writer) peopleIn(text string) (names []string) {
	for start := 0; ; {
		colon := start + strings.IndexByte(text[start:], ':')
		if colon < start {
			return names
		}
		end := len(text)
		if n := syntax.IDBytes.Stranger(text[colon+1:]); n >= 0 {
			end = colon + 1 + n
		}
		for i := max(start, colon-syntax.MaxTypeLength); i < colon && end > colon+1; i++ {
			if midWord := i > 0 && 'a' <= text[i-1] && text[i-1] <= 'z'; !midWord && w.isPersonal(text[i:end]) {
				names = append(names, text[i:end])
				break
			}
		}
		start = colon + 1
	}
}

var jsonEscapes = regexp.MustCompile(`(\\u[[:xdigit:]]{4}|\\["\\/bfnrt])+`)

// unescaped returns what the strings in a JSON text say, amid its punctuation.
func unescaped(text string) string {
	return jsonEscapes.ReplaceAllStringFunc(text, func(escapes string) (plain string) {
		_ = json.Unmarshal([]byte(`"`+escapes+`"`), &plain) // they are all valid
		return plain
	})
}

// mentionedByRules1 returns the people whom free text names: as type:id, or by the
// bare id of one of the record's parties.
func (w *Writer) mentionedByRules1(text string, parties []string) []string {
	if strings.Contains(text, `\`) { // it may be JSON, or not
		text += "\n" + unescaped(text)
	}
	names := w.peopleIn(text)
	words, lower := map[string]bool{}, strings.ToLower(text)
	for _, separates := range []func(rune) bool{
		func(r rune) bool { return r > unicode.MaxASCII || !syntax.IDBytes[r] },
		func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) },
	} {
		for word := range strings.FieldsFuncSeq(lower, separates) {
			words[word] = true
		}
	}
	for _, name := range parties {
		// An actor may be any text, such as an email address, with a type or without.
		_, id, _ := strings.Cut(name, ":")
		isWord := id != "" && syntax.IDBytes.Stranger(id) < 0
		if id = strings.ToLower(cmp.Or(id, name)); isWord && words[id] || !isWord && strings.Contains(lower, id) {
			names = append(names, name)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}
