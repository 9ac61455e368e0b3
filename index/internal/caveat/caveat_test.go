package caveat

import (
	"encoding/json"
	"errors"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
)

// parameters reads a list such as "a int, b list<string>".
func parameters(t *testing.T, signature string) []Parameter {
	t.Helper()
	var params []Parameter
	for part := range strings.SplitSeq(signature, ", ") {
		name, written, _ := strings.Cut(part, " ")
		var typ *Type
		for _, level := range slices.Backward(strings.Split(strings.TrimRight(written, ">"), "<")) {
			outer, err := NewType(level, typ)
			if err != nil {
				t.Fatal(err)
			}
			typ = &outer
		}
		params = append(params, Parameter{Name: name, Type: *typ})
	}
	return params
}

func mustCompile(t *testing.T, signature, expression string) *Caveat {
	t.Helper()
	c, err := Compile("test", parameters(t, signature), expression)
	if err != nil {
		t.Fatalf("Compile(%.80q): %v", expression, err)
	}
	return c
}

func decode(t *testing.T, text string) map[string]any {
	t.Helper()
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	var values map[string]any
	if err := decoder.Decode(&values); err != nil {
		t.Fatal(err)
	}
	return values
}

// outcome evaluates c and gives "true", "false", "missing a b" or the error.
func outcome(t *testing.T, c *Caveat, stored, request map[string]any) string {
	t.Helper()
	holds, missing, err := c.Evaluate(stored, request)
	switch {
	case holds && (err != nil || len(missing) > 0):
		t.Errorf("the caveat holds despite missing %v, error %v", missing, err)
		return "inconsistent"
	case err != nil:
		return err.Error()
	case len(missing) > 0:
		return "missing " + strings.Join(missing, " ")
	case holds:
		return "true"
	default:
		return "false"
	}
}

func TestEvaluate(t *testing.T) {
	const trees = "a map<any>, b map<any>"
	tests := []struct{ name, params, expression, request, want string }{
		{"holds", "a int", "a > 1", `{"a": 2}`, "true"},
		{"fails", "a int", "a > 1", `{"a": 1}`, "false"},
		{"other keys are ignored", "a int", "a > 1", `{"a": 2, "b": [null]}`, "true"},
		{"parameters named like types", "type string, list int", `type == "a" && list == 1`, `{"type": "a", "list": 1}`, "true"},

		{"missing, sorted and once", "b int, a int", "b > a && b < a + 9", `{}`, "missing a b"},
		{"or is decided", "a bool, b bool", "a || b", `{"b": true}`, "true"},
		{"or is undecided", "a bool, b bool", "a || b", `{"b": false}`, "missing a"},
		{"and is decided", "a bool, b bool", "a && b", `{"b": false}`, "false"},
		{"negation", "a bool", "!a", `{}`, "missing a"},
		{"only the branch taken", "a bool, b bool, c bool", "a ? b : c", `{"a": false}`, "missing c"},
		{"a field names its parameter", "m map<int>", `m.x == 1 || m["y"] == 1`, `{}`, "missing m"},
		{"presence test", "m map<int>", "!has(m.x)", `{}`, "missing m"},
		{"optional of a missing map", "m map<int>", "m.?x.orValue(1) == 1", `{}`, "missing m"},
		{"missing range", "l list<int>", "l.all(x, x > 0)", `{}`, "missing l"},
		{"missing inside a loop", "l list<int>, n int", "l.exists(x, x == n)", `{"l": [1, 2]}`, "missing n"},
		{"missing inside a filter", "n int", "[1].filter(x, x == n).size() == 0", `{}`, "missing n"},
		{"missing inside a list", "n int", "!(1 in [n])", `{}`, "missing n"},
		{"an empty loop needs nothing", "l list<int>, n int", "l.exists(x, x == n)", `{"l": []}`, "false"},
		{"a loop variable hides a parameter", "x int", "[1].all(x, x == 1) || x == 2", `{}`, "true"},

		{"in network", "ip ipaddress", `ip.in_cidr("10.0.0.0/8")`, `{"ip": "10.1.2.3"}`, "true"},
		{"outside network", "ip ipaddress", `ip.in_cidr("10.0.0.0/8")`, `{"ip": "11.0.0.0"}`, "false"},
		{"mapped address", "ip ipaddress", `ip.in_cidr("10.0.0.0/8")`, `{"ip": "::ffff:10.0.0.1"}`, "true"},
		{"IPv6", "ip ipaddress", `ip.in_cidr("2001:db8::/32")`, `{"ip": "2001:db8::1"}`, "true"},
		{"address in list", "ip ipaddress, l list<ipaddress>", "ip in l", `{"ip": "::1", "l": ["::2", "0::1"]}`, "true"},
		{"bad network", "ip ipaddress", `!ip.in_cidr("10")`, `{"ip": "::1"}`, `caveat "test": in_cidr: "10" is not a network in CIDR notation`},

		{"subtree", trees, "a.isSubtreeOf(b)", `{"a": {"x": {"y": 1}}, "b": {"x": {"y": 1, "z": 2}, "w": 3}}`, "true"},
		{"subtree lacks a key", trees, "a.isSubtreeOf(b)", `{"a": {"x": null}, "b": {}}`, "false"},
		{"subtree meets a leaf", trees, "a.isSubtreeOf(b)", `{"a": {"x": {}}, "b": {"x": 1}}`, "false"},
		{"subtree has an equal list", trees, "a.isSubtreeOf(b)", `{"a": {"x": [1]}, "b": {"x": [1]}}`, "true"},
		{"subtree has a shorter list", trees, "a.isSubtreeOf(b)", `{"a": {"x": [1]}, "b": {"x": [1, 2]}}`, "false"},
		{"subtree literal", "b map<int>", `{"x": 1}.isSubtreeOf(b)`, `{"b": {"x": 1}}`, "true"},

		{"optional", "m map<int>", "m.?x.orValue(7) == 7 && m[?'y'].hasValue()", `{"m": {"y": 1}}`, "true"},
		{"loop over a default", "m map<list<int>>", "m.?x.orValue([]).exists(n, n == 1)", `{"m": {"x": [1]}}`, "true"},
		{"UTC", "at timestamp", "at.getHours() == 8", `{"at": "2026-01-01T10:00:00+02:00"}`, "true"},
		{"maps loop in order", "m map<int>", `m.map(k, m[k]) == [1, 2, 3, 4, 5]`, `{"m": {"e": 5, "c": 3, "a": 1, "d": 4, "b": 2}}`, "true"},
		{"literals loop in order", "n int", `{3: n, "a": n, 1: n, true: n, 2: n}.map(k, k) == [true, 1, 2, 3, "a"]`, `{"n": 0}`, "true"},

		{"division by zero", "a int", "!(1 / a == 1)", `{"a": 0}`, `caveat "test": division by zero`},
		{"absent key", "m map<int>", "m.x != 1", `{"m": {}}`, `caveat "test": no such key: x`},
		{"overflow", "a int", "a + 1 < 0", `{"a": 9223372036854775807}`, `caveat "test": integer overflow`},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			if got := outcome(t, mustCompile(t, tt.params, tt.expression), nil, decode(t, tt.request)); got != tt.want {
				t.Errorf("got %s, want %s", got, tt.want)
			}
		})
	}
}

func TestStoredContextWins(t *testing.T) {
	c := mustCompile(t, "a int, b int", "a == 1 && b == 2")
	stored, request := map[string]any{"a": 1.0}, map[string]any{"a": "not even a number", "b": "2"}
	storedBefore, requestBefore := maps.Clone(stored), maps.Clone(request)
	if got := outcome(t, c, stored, request); got != "true" {
		t.Errorf("got %s, want true", got)
	}
	if !maps.Equal(stored, storedBefore) || !maps.Equal(request, requestBefore) {
		t.Errorf("the contexts became %v and %v", stored, request)
	}
}

func TestCheckContext(t *testing.T) {
	c := mustCompile(t, "b int, a map<int>", "a.x == b")
	tests := []struct {
		stored string
		want   *ParameterError
	}{
		{`{}`, nil},
		{`{"b": 1}`, nil},
		{`{"b": 1, "z": 1, "c": 1}`, &ParameterError{"test", "c", "the caveat has no such parameter"}},
		{`{"b": true, "a": {"y": "", "x": 1.5}}`, &ParameterError{"test", "a", `key "x": expected a whole number that fits in 64 bits, found the number 1.5`}},
	}
	for _, tt := range tests {
		err := c.CheckContext(decode(t, tt.stored))
		got, _ := errors.AsType[*ParameterError](err)
		if (err == nil) != (tt.want == nil) || err != nil && (got == nil || *got != *tt.want) {
			t.Errorf("CheckContext(%s) = %v, want %v", tt.stored, err, tt.want)
		}
	}
}

func TestSignature(t *testing.T) {
	const want = "hosts list<map<string>>, port uint"
	if got := mustCompile(t, "port uint, hosts list<map<string>>", "size(hosts) == port").Signature(); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestCostLimit(t *testing.T) {
	const exceeded = `caveat "test": evaluation exceeds the cost limit of 1000000`
	grow := func(step string) string { return strings.Repeat(".map(a, "+step+")", 12) }
	tests := []struct{ name, expression, want string }{
		{"one loop", "l.all(a, a == 0)", "true"},
		{"one loop that builds a list", "l.map(a, a + 1).size() == 2000", "true"},
		{"nested loops", "l.all(a, l.all(b, a == b))", exceeded},
		{"no way round by or", "l.all(a, l == l) || true", exceeded},
		{"shared lists", "[l]" + grow("[a, a, a, a, a, a, a, a]") + ".all(a, a == a)", exceeded},
		{"joined lists", "[l]" + grow("a + a + (a + a)") + ".all(a, 1 in a)", exceeded},
		{"joined strings of unknown type", "[dyn(string(l[0]))]" + grow("dyn(a + a + a + a + a + a)") + ".size() == 1", exceeded},
		{"subtrees", "l.all(a, {'k': l}.isSubtreeOf({'k': l}))", exceeded},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			c := mustCompile(t, "l list<int>", tt.expression)
			if got := outcome(t, c, nil, map[string]any{"l": make([]int, 2000)}); got != tt.want {
				t.Errorf("got %s, want %s", got, tt.want)
			}
		})
	}
}

func TestPatternsArePricedBeforeTheyAreCompiled(t *testing.T) {
	const exceeded = `caveat "test": evaluation exceeds the cost limit of 1000000`
	for name, tt := range map[string]struct{ text, pattern, want string }{
		"an ordinary one":   {"Ann@example.com", `(?i)^[\pLÀ-ÿ0-9._-]{1,64}@example\.(?:com|org)$`, "true"},
		"a long plain one":  {"b", strings.Repeat("a|", 30_000) + "c", "false"},
		"many repetitions":  {"a", strings.Repeat(`(?:\pL{1000})`, 3000), exceeded},
		"on a long text":    {strings.Repeat("a", 60_000), strings.Repeat("a{0,1000}", 30) + "b", exceeded},
		"many classes":      {"a", strings.Repeat(`\pL`, 20_000), exceeded},
		"many folded spans": {"a", "(?i)" + strings.Repeat(`[B-\x{1e900}]`, 3000), exceeded},
	} {
		for _, expression := range []string{"s.matches(p)", "matches(s, p)"} {
			c := mustCompile(t, "s string, p string", expression)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			got := outcome(t, c, nil, map[string]any{"s": tt.text, "p": tt.pattern})
			if runtime.ReadMemStats(&after); got != tt.want || after.TotalAlloc-before.TotalAlloc > 100<<20 {
				t.Errorf("%s: got %s after allocating %d MiB, want %s", name, got, (after.TotalAlloc-before.TotalAlloc)>>20, tt.want)
			}
		}
	}
}

func TestConcurrentUse(t *testing.T) {
	c := mustCompile(t, "n int", "[0, 2, 4, 6].exists(even, even == n)")
	var group sync.WaitGroup
	for n := range 8 {
		group.Go(func() {
			for range 100 {
				if holds, _, err := c.Evaluate(nil, map[string]any{"n": n}); err != nil || holds != (n%2 == 0) {
					t.Errorf("n = %d: got %t, %v", n, holds, err)
				}
			}
		})
	}
	group.Wait()
}
