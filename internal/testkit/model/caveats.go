package model

import (
	"encoding/json"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/rosette-index/rosette/index"
)

// A Verdict is what a tuple's caveat says.
type Verdict uint8

// The verdicts.
const (
	False Verdict = iota
	Undecided
	Failing
	True
)

// A caveat is one of those that every generated schema has.
type caveat struct {
	source     string
	parameters []string
	contexts   []string // that its tuples may have
	judge      func(values map[string]any) Verdict
}

var caveats = map[string]caveat{
	"flag": {
		"caveat flag(enabled bool) { enabled }", []string{"enabled"},
		[]string{"", "", `{"enabled":true}`, `{"enabled":false}`},
		func(v map[string]any) Verdict { return verdictOf(v["enabled"] == true) },
	},
	"ratio": {
		"caveat ratio(divisor int) { 6 / divisor == 2 }", []string{"divisor"},
		[]string{"", "", "", `{"divisor":3}`, `{"divisor":1}`, `{"divisor":0}`},
		func(v map[string]any) Verdict {
			if n, _ := integer(v["divisor"]); n != 0 {
				return verdictOf(n == 3)
			}
			return Failing // it is zero, or no number
		},
	},
	"dept": {
		`caveat dept(attrs map<any>) { attrs.dept == "eu" }`, []string{"attrs"},
		[]string{"", "", "", `{"attrs":{"dept":"eu"}}`, `{"attrs":{}}`},
		func(v map[string]any) Verdict {
			if dept, ok := v["attrs"].(map[string]any)["dept"]; ok {
				return verdictOf(dept == "eu")
			}
			return Failing
		},
	},
	"account": {
		"caveat account(holder int, asker int) { asker == holder }", []string{"asker", "holder"},
		[]string{"", `{"holder":1152921504606846976}`, `{"holder":1152921504606846977}`, `{"holder":1152921504606847000}`,
			`{"holder":1152921504606846976e0}`, `{"holder":-9223372036854775807}`},
		func(v map[string]any) Verdict {
			a, aDouble := integer(v["asker"])
			b, bDouble := integer(v["holder"])
			if (aDouble || bDouble) && float64(a) == float64(b) {
				return Failing // they may be the same, or not
			}
			return verdictOf(a == b)
		},
	},
}

// accounts are neighbours that a double cannot tell apart, and some that it can.
var accounts = []any{
	json.Number("1152921504606846976"), json.Number("1152921504606846977"), "1152921504606847000",
	float64(1 << 60), float64(1<<60 + 256), int64(-9223372036854775807), 7,
}

// requestValues are what a request may give each parameter.
var requestValues = map[string][]any{
	"enabled": {true, false},
	"divisor": {3.0, 1.0, 0.0, "many"},
	"attrs":   {map[string]any{"dept": "eu"}, map[string]any{"dept": "us"}, map[string]any{}},
	"asker":   accounts,
	"holder":  accounts,
}

func verdictOf(holds bool) Verdict {
	if holds {
		return True
	}
	return False
}

// integer reads a number, and reports whether it is a double too coarse for its size.
func integer(v any) (n int64, coarse bool) {
	switch v := v.(type) {
	case float64:
		return int64(v), v >= 1<<53
	case int:
		return int64(v), false
	case int64:
		return v, false
	case json.Number:
		return integer(string(v))
	}
	digits, coarse := strings.CutSuffix(v.(string), "e0")
	n, _ = strconv.ParseInt(digits, 10, 64)
	return n, coarse
}

// Context returns a random context for a request.
func Context(rng *rand.Rand) map[string]any {
	share := rng.IntN(4) // of three parameters, how many have a value
	return Supply(rng, nil, slices.DeleteFunc(sortedKeys(requestValues), func(string) bool { return rng.IntN(3) >= share }))
}

// Supply returns a context with random values for some further parameters.
func Supply(rng *rand.Rand, context map[string]any, parameters []string) map[string]any {
	supplied := map[string]any{}
	for _, name := range parameters {
		supplied[name] = requestValues[name][rng.IntN(len(requestValues[name]))]
	}
	maps.Copy(supplied, context)
	return supplied
}

// Judge evaluates a tuple's caveat, if it has one.
func Judge(t index.Tuple, context map[string]any) Verdict {
	if t.Caveat == "" {
		return True
	}
	values := map[string]any{}
	maps.Copy(values, context)
	if t.Context != "" {
		decoder := json.NewDecoder(strings.NewReader(t.Context))
		if decoder.UseNumber(); decoder.Decode(&values) != nil {
			return Failing
		}
	}
	for _, name := range caveats[t.Caveat].parameters {
		if values[name] == nil {
			return Undecided
		}
	}
	return caveats[t.Caveat].judge(values)
}
