package caveat

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

func TestCompileErrors(t *testing.T) {
	tests := []struct {
		name, params, expression string
		want                     CompileError // Cause is a part of the cause
	}{
		{"syntax", "a int", "a > > 1", CompileError{-1, 4, true, "'>'"}},
		{"undeclared", "a string", "a == 'é' &&\n  'é' == b", CompileError{-1, 23, true, "undeclared reference to 'b'"}},
		{"mismatch", "a int", `a == "x"`, CompileError{-1, 2, true, "no matching overload for '_==_' applied to '(int, string)'"}},
		{"no range", "a int", "true && a.all(x, x)", CompileError{-1, 8, true, "cannot be range"}},
		{"not bool", "a int", "a + 1", CompileError{-1, 0, true, "must be of type bool, not int"}},
		{"perhaps not bool", "a any", "a", CompileError{-1, 0, true, "must be of type bool, not dyn"}},
		{"unused", "a int, b int", "a == 1", CompileError{1, 0, false, `parameter "b" is never used`}},
		{"repeated", "a int, a int", "a == 1", CompileError{1, 0, true, `parameter "a" is declared twice`}},
		{"many parameters", strings.Repeat("a int, ", 100) + "a int", "a == 1", CompileError{100, 0, true, "more than 100 parameters"}},
		{"long", "a bool", "a" + strings.Repeat(" ", 64<<10), CompileError{-1, 0, true, "longer than 64 KiB"}},
		{"deep", "a bool", strings.Repeat("(", 101) + "a" + strings.Repeat(")", 101), CompileError{-1, 0, true, "nests more than 100 deep"}},
		{"long chain", "a int", strings.Repeat("a + ", 200) + "a == 1", CompileError{-1, 0, true, "nests more than 100 deep"}},
		{"doubling type", "a int", "[a]" + strings.Repeat(".map(x, {x: x})", 30) + " == []", CompileError{-1, 0, true, "too complex"}},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			_, err := Compile("test", parameters(t, tt.params), tt.expression)
			got, ok := errors.AsType[*CompileError](err)
			if !ok || got.Parameter != tt.want.Parameter || got.Offset != tt.want.Offset ||
				got.Syntax != tt.want.Syntax || !strings.Contains(got.Cause, tt.want.Cause) {
				t.Errorf("got %#v, want %#v", err, tt.want)
			}
		})
	}
}

func TestCompileAtLimits(t *testing.T) {
	mustCompile(t, "a bool", "a"+strings.Repeat(" ", 64<<10-1))
	mustCompile(t, "a bool", strings.Repeat("(", 100)+"a"+strings.Repeat(")", 100))
}

// Left to inference, each variable's type would be twice the size of the next's.
func TestCompileOpenTypes(t *testing.T) {
	const depth = 40
	var loops, links strings.Builder
	for i := range depth {
		fmt.Fprintf(&loops, "[[]].all(v%d, ", i)
		if i > 0 {
			fmt.Fprintf(&links, "v%d == [{v%d: v%[2]d}] && ", i-1, i)
		}
	}
	mustCompile(t, "a bool", loops.String()+links.String()+"a"+strings.Repeat(")", depth))
}
