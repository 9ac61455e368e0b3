package schema

import "strings"

// comment returns the comments before a token, with their delimiters and without
// their indentation. One that trails a statement comes before the line break that
// ends it, and so belongs to no declaration.
func (t token) comment() string {
	var lines []string
	for rest := t.lead; rest != ""; {
		n := commentLen(rest)
		if n > 0 {
			for line := range strings.Lines(rest[:n]) {
				lines = append(lines, strings.TrimSpace(line))
			}
		}
		rest = rest[max(n, 1):]
	}
	return strings.Join(lines, "\n")
}
