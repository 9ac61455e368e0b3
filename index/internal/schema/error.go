package schema

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// An Error says why a schema was refused, and where.
type Error struct {
	Line, Column int    // both count from 1; a column is a character
	Syntax       bool   // false only for what SpiceDB calls a type error
	Definition   string // the definition, partial or caveat at fault, if any
	Cause        string
}

// Error returns "line L, column C: cause".
func (e *Error) Error() string {
	return fmt.Sprintf("line %d, column %d: %s", e.Line, e.Column, e.Cause)
}

// A fault is an Error that knows only its byte offset. Lines are counted once,
// when a fault leaves the package.
type fault struct {
	at         int
	syntax     bool
	definition string
	cause      string
}

func syntaxFault(at int, definition, format string, args ...any) *fault {
	return &fault{at: at, syntax: true, definition: definition, cause: fmt.Sprintf(format, args...)}
}

func typeFault(at int, definition, format string, args ...any) *fault {
	return &fault{at: at, definition: definition, cause: fmt.Sprintf(format, args...)}
}

func (f *fault) locate(text string) *Error {
	before := text[:f.at]
	lineStart := strings.LastIndexByte(before, '\n') + 1
	return &Error{
		Line:       1 + strings.Count(before, "\n"),
		Column:     1 + utf8.RuneCountInString(before[lineStart:]),
		Syntax:     f.syntax,
		Definition: f.definition,
		Cause:      f.cause,
	}
}

// quote quotes text that has not passed as a name, cutting it short if it is
// longer than any name.
func quote(s string) string {
	if len(s) > maxPathBytes {
		return fmt.Sprintf("%.*q...", maxPathBytes, s)
	}
	return fmt.Sprintf("%q", s)
}
