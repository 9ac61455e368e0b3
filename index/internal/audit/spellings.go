package audit

import (
	"cmp"
	"index/suffixarray"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/rosette-index/rosette/index/internal/syntax"
)

// withDecodings returns a text followed by what it says without its escapes, each on
// a line of its own. There may be JSON in a URL in JSON, or neither.
func withDecodings(text string) string {
	const maxDepth = 3
	all := text
	for range maxDepth {
		plain := decoded(text)
		if plain == text {
			break
		}
		all, text = all+"\n"+plain, plain
	}
	return all
}

// decoded undoes the escapes of URLs and of JSON, and keeps all else as it is.
func decoded(text string) string {
	if !strings.ContainsAny(text, `%\`) {
		return text
	}
	plain := make([]byte, 0, len(text))
	for text != "" {
		size := 1
		if b, ok := hexAfter(text, "%", 2); ok {
			plain, size = append(plain, byte(b)), 3
		} else if r, ok := hexAfter(text, `\u`, 4); ok {
			if size = 6; utf16.IsSurrogate(r) {
				if low, ok := hexAfter(text[size:], `\u`, 4); ok && utf16.DecodeRune(r, low) != utf8.RuneError {
					r, size = utf16.DecodeRune(r, low), 12
				}
			}
			plain = utf8.AppendRune(plain, r)
		} else if i := shortEscape(text); i >= 0 {
			plain, size = append(plain, "\"\\/\b\f\n\r\t"[i]), 2
		} else {
			plain = append(plain, text[0])
		}
		text = text[size:]
	}
	return string(plain)
}

var hexBytes = syntax.NewCharset(syntax.Digits + "abcdefABCDEF")

func hexAfter(text, prefix string, length int) (rune, bool) {
	text, ok := strings.CutPrefix(text, prefix)
	if !ok || len(text) < length || hexBytes.Stranger(text[:length]) >= 0 {
		return 0, false
	}
	n, _ := strconv.ParseUint(text[:length], 16, 16) // they are all digits
	return rune(n), true
}

// shortEscape returns which of JSON's escapes of two bytes a text starts with, or -1.
func shortEscape(text string) int {
	if len(text) < 2 || text[0] != '\\' {
		return -1
	}
	return strings.IndexByte(`"\/bfnrt`, text[1])
}

// partiesIn returns those whose bare id a text has, in any case, and with any
// punctuation between its words.
func partiesIn(text string, parties []string) (found []string) {
	if len(parties) == 0 {
		return nil
	}
	text = strings.ToLower(text)
	text += wordsOf(text)
	has := func(part string) bool { return strings.Contains(text, part) }
	const few = 64
	if len(parties) > few { // do not read a long text once for each
		suffixes := suffixarray.New([]byte(text))
		has = func(part string) bool { return len(suffixes.Lookup([]byte(part), 1)) > 0 }
	}
	for _, name := range parties {
		// An actor may be any text, such as an email address, with a type or without.
		_, id, _ := strings.Cut(name, ":")
		isID := id != "" && syntax.IDBytes.Stranger(id) < 0
		id = strings.ToLower(cmp.Or(id, name))
		words := wordsOf(id)
		if hasWords := words != " "; hasWords && has(words) || (!hasWords || !isID) && has(id) {
			found = append(found, name)
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// wordsOf returns a text's runs of ASCII letters and digits, with one space around each.
func wordsOf(text string) string {
	words := append(make([]byte, 0, len(text)+2), ' ')
	for i := range len(text) + 1 {
		if i < len(text) && wordBytes[text[i]] {
			words = append(words, text[i])
		} else if words[len(words)-1] != ' ' {
			words = append(words, ' ')
		}
	}
	return string(words)
}
