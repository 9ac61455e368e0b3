package schema

import (
	"regexp"
	"slices"
	"strings"
)

// Marks are what comments say of a relation or a permission. They are comments
// so that a marked schema is still one that SpiceDB accepts.
//
// A mark goes before its statement, or after it on the same line. Before a
// definition, it marks all that the definition spells out.
type Marks uint8

// The marks.
const (
	Sensitive  Marks = 1 << iota // "@sensitive": answers about it are never cached, and always recorded
	Privileged                   // "@privileged": a grant of it needs a second key
)

var (
	markNames   = map[string]Marks{"@sensitive": Sensitive, "@privileged": Privileged}
	markPattern = regexp.MustCompile(`(?i)\B@\w+`)
)

// A markedComment is a comment with marks in it.
type markedComment struct {
	at       int
	marks    Marks
	trailing bool // it follows a token on its line
}

// noteComment records the marks in the n bytes of comment at the scanner's position.
func (s *scanner) noteComment(n int) {
	comment := s.text[s.pos : s.pos+n]
	if !strings.Contains(comment, "@") {
		return
	}
	c := markedComment{at: s.pos}
	for _, name := range markPattern.FindAllString(comment, -1) {
		c.marks |= markNames[strings.ToLower(name)]
	}
	if c.marks != 0 {
		before := strings.TrimRight(s.text[:s.pos], " \t")
		c.trailing = before != "" && !isLineBreak(before[len(before)-1]) && before[len(before)-1] != '{'
		s.marked = append(s.marked, c)
	}
}

// attachMarks gives each comment's marks to the statements that it is about.
func attachMarks(comments []markedComment, blocks []*block) {
	type target struct {
		at         int
		statements []statement
		marks      Marks
	}
	var targets []target
	for _, b := range blocks {
		targets = append(targets, target{at: b.at, statements: b.statements})
		for i, s := range b.statements {
			targets = append(targets, target{at: s.at, statements: b.statements[i : i+1]})
		}
	}
	slices.SortFunc(targets, func(a, b target) int { return a.at - b.at })
	for _, c := range comments {
		i, _ := slices.BinarySearchFunc(targets, c.at, func(t target, at int) int { return t.at - at })
		if c.trailing {
			i--
		}
		if i >= 0 && i < len(targets) {
			targets[i].marks |= c.marks
		}
	}
	for _, t := range targets {
		for _, s := range t.statements {
			if s.relation != nil {
				s.relation.Marks |= t.marks
			} else if s.permission != nil {
				s.permission.Marks |= t.marks
			}
		}
	}
}
