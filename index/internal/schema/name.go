package schema

import (
	"strings"
	"unicode/utf8"
)

// maxPathBytes is the length of the longest type or caveat name, prefixes included.
const maxPathBytes = 128

// A nameRule says what one kind of name may look like. The scanner has already
// confined a name to letters, digits, underscores and slashes.
type nameRule struct {
	valid func(string) bool
	hint  string
}

const wordHint = "3 to 64 lowercase letters, digits and underscores, starting with a letter and not ending in an underscore"

var (
	memberNames = nameRule{validWord, "use " + wordHint}
	typeNames   = nameRule{validType, "use " + wordHint + "; with prefixes, at most 128 in all"}
	caveatNames = nameRule{validCaveat, "use at most 128 ASCII letters, digits, underscores and slashes"}
)

func validWord(s string) bool {
	if len(s) < 3 || len(s) > 64 || s[0] < 'a' || s[len(s)-1] == '_' {
		return false
	}
	return !strings.ContainsFunc(s, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < '0' || r > '9') && r != '_'
	})
}

func validType(s string) bool {
	for word := range strings.SplitSeq(s, "/") {
		if !validWord(word) {
			return false
		}
	}
	return len(s) <= maxPathBytes
}

func validCaveat(s string) bool {
	return len(s) <= maxPathBytes && !strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf })
}
