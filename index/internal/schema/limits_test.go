package schema

import (
	"fmt"
	"strings"
	"testing"
)

// series repeats format n times, with %[1]d counting from 0 and %[2]d from 1.
func series(n int, format string) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, format, i, i+1)
	}
	return b.String()
}

func TestAtLimits(t *testing.T) {
	repeat := strings.Repeat
	for name, text := range map[string]string{
		"size":        repeat(" ", 4<<20),
		"parentheses": "definition doc { permission view = " + repeat("(nil - ", 100) + "nil" + repeat(")", 100) + "; }",
		"types":       "caveat on(a " + repeat("list<", 100) + "int" + repeat(">", 100) + ") { size(a) == 1 }",
		"partials":    "use partial\n" + series(99, "partial p%d { ...p%d; }\n") + "partial p99 {}",
		"aliases":     "definition doc {\n" + series(9999, "permission pp%d = pp%d\n") + "relation pp9999: doc\n}",
		"usersets":    "definition doc {\n" + series(9999, "relation rr%d: doc#rr%d\n") + "relation rr9999: doc:*\n}",
		"long chain":  "definition doc { permission view = " + repeat("nil - ", 50_000) + "nil; }",
		"caveats":     series(1000, "caveat c%d(a int) { a == %d }\n"),
	} {
		t.Run(name, func(t *testing.T) { mustParse(t, text) })
	}
}

func TestOverLimits(t *testing.T) {
	repeat := strings.Repeat
	padded := func(size int) string { return "a" + repeat(" ", size-len("a||a")) + "||a" }
	for _, r := range []refusal{
		{"^" + repeat(" ", 4<<20+1), "", "longer than 4 MiB"},
		{"definition doc { permission view = " + repeat("(", 100) + "^" + repeat("(", 1<<20), "doc", "nests more than 100 deep"},
		{"caveat on(a " + repeat("list<", 101) + "^" + repeat("list<", 1<<19), "on", "nests more than 100 deep"},
		{"caveat on(a bool) { ^" + padded(64<<10+1) + " }", "on", "longer than 64 KiB"},
		{series(4, "caveat c%[1]d(a bool) {"+padded(64<<10)+"}\n") + "caveat ^on(a bool) { a }", "on", "256 KiB in all"},
		{series(1000, "caveat c%[1]d(a bool) { a }\n") + "caveat ^on(a bool) { a }", "on", "more than 1000 caveats"},
		{series(10_000, "definition dd%[1]d { permission view = nil; }\n") + "definition doc { ^relation owner: doc; }", "doc", "more than 10000 relations"},
		{"use partial\n" + series(99, "partial p%d { ...p%d; }\n") + "partial p99 { ^...end; }\npartial end {}", "p99", "nest more than 100 deep"},
		{"use partial\npartial p0 {}\n" + series(99, "partial p%[2]d { ...p%[1]d; }\n") + "partial top { ^...p99; }", "top", "nest more than 100 deep"},
	} {
		r.check(t, true)
	}
}

// These schemas are small, but the work that they ask for is not.
func TestWorkIsBounded(t *testing.T) {
	tests := []struct{ text, cause string }{
		{
			"use partial\n" + series(60, "partial p%d { ...p%d; ...p%[2]d; }\n") + "partial p60 {}\ndefinition doc { ...p0; }",
			"once its partials are expanded",
		},
		{
			"use typechecking\ndefinition doc {\n" + series(4000, "permission pp%d: doc = pp%d\n") + "relation pp4000: doc\n}",
			"annotations take more than 5000000 steps",
		},
	}
	for _, tt := range tests {
		if _, err := Parse(tt.text); err == nil || !strings.Contains(err.Error(), tt.cause) {
			t.Errorf("got %v, want %q", err, tt.cause)
		}
	}
}
