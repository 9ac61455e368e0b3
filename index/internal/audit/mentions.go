package audit

import (
	"crypto/sha256"
	"iter"
	"slices"
	"strings"

	"github.com/rosette-index/rosette/index/internal/spaces"
	"github.com/rosette-index/rosette/index/internal/syntax"
)

// Free text does not say where an id ends: "user:zelda/profile" may be about
// user:zelda, or about somebody of that whole name, and either may become known only
// later. So the text is sealed to both.
//
// The dictionary must not keep such a guess as it is, or the longer name would
// outlast the erasure of the shorter. A name that is not there already goes in under
// an alias: a digest of it and of the key of the next shorter name. Once that one is
// erased, the alias cannot even confirm a guess.
//
// A text with too many names to seal it to each is sealed to anyone, whom every
// erasure erases. So the work is bounded, and no name gets past the bound. Each name is
// stored for good, so a text gets no more of them than its length could spell out, and
// a decision only a few: any reader makes those, and thousands share a transaction.
const (
	maxMentionsOfText   = 1000
	maxMentionsOfRecord = 10_000
	fewMentions         = 8
	bytesPerMention     = 8

	// Neither can be a name, since they are not UTF-8.
	aliasPrefix = "\xff"
	anyone      = "\xfe"
)

var (
	wordBytes = syntax.NewCharset(syntax.Alphanumeric)
	typeBytes = syntax.NewCharset(syntax.Alphanumeric + "_/")
	// An actor's id may be an email address.
	mentionBytes = syntax.NewCharset(syntax.Alphanumeric + "/_|-=+.@")
)

// mentionsAllowed returns how many names a record's texts may be sealed to.
func mentionsAllowed(r *Record) int {
	if r.Texts[kindText] == Decision {
		return fewMentions + r.itemCount()
	}
	return maxMentionsOfRecord
}

// mentioned returns the entries of the people whom free text may name: as type:id, or
// by the bare id of one of the record's parties.
func (w *Writer) mentioned(text string, parties []string) []string {
	if w.ByRules1 {
		return w.mentionedByRules1(text, parties)
	}
	text = withDecodings(text)
	mentions, ok := w.mentionsIn(text)
	if !ok {
		return []string{anyone}
	}
	entries := partiesIn(text, parties)
	if len(mentions) == 0 {
		return entries
	}
	for _, party := range entries {
		w.person(party) // so that it needs no alias
	}
	for _, mention := range mentions {
		var key string
		for name := range namesAtStartOf(mention) {
			// The chain of keys goes by the name in small letters, so that any spelling finds it.
			entry := strings.ToLower(name)
			if _, known := w.Txn.ID(spaces.People, name); known && name != entry {
				entries = append(entries, name)
			}
			if _, known := w.Txn.ID(spaces.People, entry); !known {
				entry = alias(key, entry)
			}
			_, key = w.person(entry)
			entries = append(entries, entry)
		}
	}
	slices.Sort(entries)
	return slices.Compact(entries)
}

func alias(shorterKey, name string) string {
	sum := sha256.Sum256([]byte(shorterKey + strings.ToLower(name)))
	return aliasPrefix + string(sum[:secretSize])
}

// aliasesOf returns the aliases that a name may have been given. Each shorter name
// may have been known as itself at one time, and by an alias at another.
func (w *Writer) aliasesOf(name string) []string {
	keys := []string{""}
	for shorter := range namesAtStartOf(name) {
		var entries []string
		for _, key := range keys {
			entries = append(entries, alias(key, shorter))
		}
		if shorter == name {
			return entries
		}
		keys = keys[:0]
		for _, entry := range append(entries, strings.ToLower(shorter)) {
			if id, ok := w.Txn.ID(spaces.People, entry); ok {
				key, _ := secretOf(&w.Txn.Reader, id)
				keys = append(keys, key)
			}
		}
	}
	return nil
}

// mentionsIn returns each personal type in a text, with its colon and all after it
// that could be of an id. It fails if those start with too many names.
func (w *Writer) mentionsIn(text string) (mentions []string, ok bool) {
	limit, names := min(maxMentionsOfText, fewMentions+len(text)/bytesPerMention, w.mentions), 0
	seen := map[string]bool{}
	for {
		before, after, found := strings.Cut(text, ":")
		if !found {
			w.mentions -= names
			return mentions, true
		}
		text = after
		id := after[:min(len(after), syntax.MaxIDLength+1)]
		if end := mentionBytes.Stranger(id); end >= 0 {
			id = id[:end]
		}
		if id == "" {
			continue
		}
		for objectType := range w.personalTypesAtEndOf(before) {
			mention := objectType + ":" + id
			if seen[mention] {
				continue
			}
			seen[mention], mentions = true, append(mentions, mention)
			for range namesAtStartOf(mention) {
				names++
			}
			if names > limit {
				return nil, false
			}
		}
	}
}

// personalTypesAtEndOf yields the types that a text ends with, in any case, and
// whatever runs up to them but a word: "superuser" is not "user", but "askedByUser" is.
func (w *Writer) personalTypesAtEndOf(text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		start := len(text)
		for start > 0 && len(text)-start < syntax.MaxTypeLength && typeBytes[text[start-1]] {
			start--
		}
		small := func(i int) bool { return i >= 0 && 'a' <= text[i] && text[i] <= 'z' }
		folded := strings.ToLower(text[start:])
		for i := start; i < len(text); i++ {
			if name := folded[i-start:]; (!small(i-1) || !small(i)) && w.isPersonalType(name) && !yield(name) {
				return
			}
		}
	}
}

// namesAtStartOf yields each type:id that a mention starts with, the shortest first.
// An id can end anywhere but before a letter or a digit.
func namesAtStartOf(mention string) iter.Seq[string] {
	return func(yield func(string) bool) {
		colon := strings.IndexByte(mention, ':')
		for end := colon + 2; end <= min(len(mention), colon+1+syntax.MaxIDLength); end++ {
			if syntax.IDBytes[mention[end-1]] && (end == len(mention) || !wordBytes[mention[end]]) && !yield(mention[:end]) {
				return
			}
		}
	}
}
