package formats

import (
	"regexp"
	"strings"
	"unicode/utf8"
)

// A directive is a schema's "use feature" or `import "path"`.
type directive struct {
	keyword, argument string
	start, end        int // in the text, with its semicolon
	line              int
}

// schemaToken knows just enough of schemas, and of the CEL in them, to tell
// what is outside every comment, string and declaration.
var schemaToken = regexp.MustCompile(`(?s)//[^\n]*|/\*.*?(?:\*/|\z)` +
	`|[bB]?[rR](?:""".*?(?:"""|\z)|'''.*?(?:'''|\z)|"[^"\n]*"?|'[^'\n]*'?)` +
	`|"""(?:\\.|.)*?(?:"""|\z)|'''(?:\\.|.)*?(?:'''|\z)|"(?:\\.|[^"\n])*"?|'(?:\\.|[^'\n])*'?` +
	`|\w+|\S`)

type schemaScanner struct {
	text       string
	start, end int // of the last token
}

// next returns the next token that is no comment, and at the end nothing.
func (s *schemaScanner) next() string {
	for {
		at := schemaToken.FindStringIndex(s.text[s.end:])
		if at == nil {
			return ""
		}
		s.start, s.end = s.end+at[0], s.end+at[1]
		if token := s.text[s.start:s.end]; !strings.HasPrefix(token, "//") && !strings.HasPrefix(token, "/*") {
			return token
		}
	}
}

// directivesOf finds a schema's directives. What is malformed is left to the parser.
func directivesOf(text string) (found []directive) {
	s := schemaScanner{text: text}
	line, counted := 1, 0
	for token := s.next(); token != ""; token = s.next() {
		switch token {
		case ";":
		case "use", "import":
			line, counted = line+strings.Count(text[counted:s.start], "\n"), s.start
			d := directive{keyword: token, start: s.start, line: line}
			d.argument = s.next()
			if ahead := s; ahead.next() == ";" {
				s = ahead
			}
			d.end = s.end
			found = append(found, d)
		default:
			s.skipDeclaration()
		}
	}
	return found
}

func (s *schemaScanner) skipDeclaration() {
	for depth := 0; ; {
		switch s.next() {
		case "":
			return
		case "{":
			depth++
		case "}":
			if depth--; depth <= 0 {
				return
			}
		}
	}
}

// path returns an import's argument without its quotes, if it has them.
func (d directive) path() (string, bool) {
	for _, quote := range []string{`"""`, `"`, `'`} {
		if rest, ok := strings.CutPrefix(d.argument, quote); ok {
			return strings.CutSuffix(rest, quote)
		}
	}
	return "", false
}

// without returns text less some of its directives. All else keeps its line and column.
func without(text string, directives []directive) string {
	var b strings.Builder
	from := 0
	for _, d := range directives {
		gone := text[d.start:d.end]
		b.WriteString(text[from:d.start] + strings.Repeat("\n", strings.Count(gone, "\n")))
		if from = d.end; !strings.HasPrefix(text[from:], "\n") {
			b.WriteString(strings.Repeat(" ", utf8.RuneCountInString(gone[strings.LastIndexByte(gone, '\n')+1:])))
		}
	}
	return b.String() + text[from:]
}
