package caveat

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

func TestLargeNumbers(t *testing.T) {
	const (
		coarse = "send it as a string"
		ints   = "a int, b int"
		anys   = "a any, b any"
		// As a double, id is near, which next also rounds to.
		id, next, near = "1234567890123456789", "1234567890123456790", "1234567890123456768e0"
	)
	tests := []struct{ params, expression, a, b, want string }{
		{anys, "a == b", `"` + id + `"`, id, "stays a string"},
		{anys, "a != b", near, `"` + id + `"`, "stays a string"},
		{anys, "a in [b]", `"` + id + `"`, id, "stays a string"},
		{anys, "a == " + id + " && b == 1", `"` + id + `"`, "1", "stays a string"},
		{anys, "{'k': a}.isSubtreeOf({'k': b})", `"` + id + `"`, id, "stays a string"},
		{anys, "a == b", `"` + id + `"`, `"` + id + `"`, "true"},
		{anys, "a == b", `"` + id + `"`, next, "false"},
		{anys, "a == b", `"5"`, "5", "false"},
		{ints, "a == b", id, next, "false"},
		{ints, "a == b", near, id, coarse},
		{ints, "b != a", near, id, coarse},
		{ints, "a == b", near, near, coarse},
		{ints, "a == b", near, "5", "false"},
		{ints, "b < a", near, "5", "true"},
		{ints, "b < a", near, id, coarse},
		{ints, "a == b", "-" + near, "-" + id, coarse},
		{ints, "-a < b", near, "0", "true"},
		{ints, "a == b || b > 0", near, id, "true"},
		{ints, "b in [1, a]", near, id, coarse},
		{ints, "b in [a, b]", near, id, "true"},
		{ints, "a in {b: 1}", near, id, coarse},
		{ints, "b in {a: 1}", near, id, "key cannot be"},
		{ints, "{b: 1}[?a].hasValue()", near, id, "invalid qualifier"},
		{ints, "[b] == [a]", near, id, coarse},
		{ints, "optional.of(b) == optional.of(a)", near, id, coarse},
		{ints, "{'k': b}.isSubtreeOf({'k': a})", near, id, coarse},
		{ints, "a - b < 1000", near, near, "true"},
		{ints, "a - b < 100", near, near, coarse},
		{ints, "double(a - b) / 1e9 < 0.5", near, near, "true"},
		{ints, "1000 / (a - b) < 100", near, near, coarse},
		{ints, "a / b == 1234567890", near, "1000000000", "true"},
		{ints, "a % b == 0", near, "2", coarse},
		{ints, "a * b > 0", near, "10", "integer overflow"},
		{ints, "string(a) == string(b)", near, id, coarse},
		{"a uint, b uint", "a == b", "18446744073709549568e0", "18446744073709549569", coarse},
		{"a double, b double", "a == b", near, id, "true"},

		{anys, "a / 1000.0 > b", "1.7e18", "5", "true"},
		{anys, "a / b > 5.0", id, "1000", "true"},
		{anys, "b * a > 5.0", near, "1000", "true"},
		{anys, "a / b == 1.0", id, id, "true"},
		{anys, "type(a) == type(b)", id, "1", "true"},
		{anys, "-a < b", "18446744073709551615", "0", "true"},
		{anys, "a == b", id, next, "false"},
		{anys, "a == b", "9007199254740992", "9007199254740993", "false"},
		{anys, "a == b", "[" + id + "]", "[" + id + "]", "true"},
		{anys, "a == b", `{"k":` + id + "}", `{"k":` + near + "}", coarse},
		{anys, "a == b", id, `"` + id + `"`, "stays a string"},
		{anys, "(b - a) / 2.0 == 0.5", id, next, "true"},
		{anys, "b - a == 0.0", near, near, coarse},
		{anys, "a % 10 == b", id, "9", "true"},
		{anys, "int(a) == int(b)", id, `"` + id + `"`, "true"},
		{"a any, b int", "b == a", near, id, coarse},
		{"a any, b double", "a == b", near, near, "true"},
	}
	for _, tt := range tests {
		context := decode(t, fmt.Sprintf(`{"a": %s, "b": %s}`, tt.a, tt.b))
		if got := outcome(t, mustCompile(t, tt.params, tt.expression), nil, context); !strings.Contains(got, tt.want) {
			t.Errorf("%s of %s with %v: got %s, want %s", tt.expression, tt.params, context, got, tt.want)
		}
	}
}

// A double stands for just the integers that Go converts to it.
func TestDoubleIsUndecidedForJustItsNeighbours(t *testing.T) {
	c := mustCompile(t, "a any, b any", "a == b")
	for _, middle := range []uint64{1 << 53, 1<<53 + 4, 1 << 60, 1<<60 + 256, 1 << 63, math.MaxUint64 - 1100} {
		for n := middle - 1100; n != middle+1100; n++ {
			holds, _, err := c.Evaluate(nil, map[string]any{"a": float64(middle), "b": n})
			if holds || (err != nil) != (float64(n) == float64(middle)) {
				t.Fatalf("the double %d against %d: got %t, %v", middle, n, holds, err)
			}
		}
	}
}

func TestNetworksInAnyNotation(t *testing.T) {
	c := mustCompile(t, "ip ipaddress, network string", "ip.in_cidr(network)")
	for _, tt := range [][3]string{
		{"::ffff:10.1.2.3", "::ffff:10.0.0.0/104", "true"},
		{"10.1.2.3", "::ffff:10.0.0.0/104", "true"},
		{"11.1.2.3", "::ffff:10.0.0.0/104", "false"},
		{"10.1.2.3", "::ffff:0:0/96", "true"},
		{"11.1.2.3", "::ffff:10.0.0.0/8", "false"},
		{"10.1.2.3", "::ffff:0:0/95", "false"},
		{"2001:db8::1", "::ffff:0:0/96", "false"},
		{"10.1.2.3", "::/0", "false"},
		{"fe80::1%eth0", "fe80::/10", "true"},
	} {
		if got := outcome(t, c, nil, map[string]any{"ip": tt[0], "network": tt[1]}); got != tt[2] {
			t.Errorf("%s in %s: got %s", tt[0], tt[1], got)
		}
	}
}

func TestMissingIsEnough(t *testing.T) {
	for _, tt := range [][4]string{
		{"a bool, b bool, c bool", "a ? b : c", `{}`, "missing a b c"},
		{"a bool, b bool, c bool", "(a && b) || c", `{"a": false}`, "missing c"},
		{"a bool, b bool, c bool, d bool", "d && (a ? b : c)", `{"a": true}`, "missing b d"},
		{"l list<int>, n int", "l.exists(x, x == n)", `{}`, "missing l n"},
		{"m map<int>, n int", "m.?x.orValue(n) == 1", `{}`, "missing m n"},
		{"m map<int>, k string", "m[k] == 1", `{}`, "missing k m"},
	} {
		if got := outcome(t, mustCompile(t, tt[0], tt[1]), nil, decode(t, tt[2])); got != tt[3] {
			t.Errorf("%s with %s: got %s, want %s", tt[1], tt[2], got, tt[3])
		}
	}
}

func TestExpressionsThatSpiceDBTakes(t *testing.T) {
	for _, tt := range [][3]string{
		{"l list<double>", "l.all(x, x > 1)", `{"l": [1.5]}`},
		{"l list<double>, d double", "l.all(x, x > 1.0) && d > 1", `{"l": [], "d": 1.5}`},
		{"n uint", "[1u].exists(x, n > x)", `{"n": 2}`},
		{"p bool", "(p ? [true] : []).filter(x, x)[0]", `{"p": true}`},
	} {
		if got := outcome(t, mustCompile(t, tt[0], tt[1]), nil, decode(t, tt[2])); got != "true" {
			t.Errorf("%s gave %s", tt[1], got)
		}
	}
}
