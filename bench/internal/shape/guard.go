package shape

import (
	"fmt"
	"strings"
)

// A guard is a tuple's caveat or expiry. Every request has the same context, so
// whether it fails is known when it is drawn, and the oracle needs no CEL.
type guard struct {
	text  string
	fails bool
}

func unguarded() guard { return guard{} }

const (
	untilCaveat = "caveat until(now timestamp, deadline timestamp) { now < deadline }\n"
	kindCaveat  = "caveat of_kind(kind string, kinds list<string>) { kind in kinds }\n"

	// The forms of a deadline.
	expiry = "[expiration:%s]"
	until  = `[until:{"deadline":"%s"}]`
)

var (
	untilContext = map[string]any{"now": "2027-01-01T00:00:00Z"}
	kindContext  = map[string]any{"kind": "board"}
)

// deadlines guards a share of tuples. A tenth of the deadlines have passed, and
// the others are too far off to pass during a run.
func (b *builder) deadlines(form string, share float64) func() guard {
	return func() guard {
		if !chance(b.own, share) {
			return guard{}
		}
		year, passed := 2090, chance(b.own, .1)
		if passed {
			year = 2020
		}
		at := fmt.Sprintf("%d-%02d-%02dT%02d:%02d:00Z", year, 1+b.own.IntN(12), 1+b.own.IntN(28), b.own.IntN(24), b.own.IntN(60))
		return guard{fmt.Sprintf(form, at), passed}
	}
}

// ofKind fails a quarter of the time.
func (b *builder) ofKind() guard {
	kinds := pick(b.own, []string{`"board"`, `"board"`, `"board","alert"`, `"alert"`})
	return guard{`[of_kind:{"kinds":[` + kinds + `]}]`, !strings.Contains(kinds, "board")}
}
