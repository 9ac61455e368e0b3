package index

import (
	"encoding/json"
	"hash/maphash"
	"maps"
	"slices"
	"strconv"

	"github.com/rosette-index/rosette/index/internal/eval"
)

// A listing that its caller cuts short leaves what it has solved in the cache, so that
// the next page need not solve it again. A tenant has this many places for those.
const (
	pausedListings = 256
	maxPausedBytes = 256 << 10
)

// A question is all that the results of a listing depend on, apart from the time.
type question struct {
	revision   uint64
	objectType string
	permission string
	subject    Subject
	context    string
}

type paused struct {
	question
	*eval.Progress
}

var placeSeed = maphash.MakeSeed()

// question returns that of a query with its place, or false if its pages cannot share their work.
func (v View) question(q *Query) (_ question, place uint32, ok bool) {
	context, ok := appendValue(nil, q.Context)
	asked := question{v.state.Revision, q.Object.Type, q.Permission, q.Subject, string(context)}
	return asked, uint32(maphash.Comparable(placeSeed, asked) % pausedListings), ok && v.trial == nil
}

func (v View) pause(q *Query, l *eval.Listing) {
	if asked, place, ok := v.question(q); ok {
		progress, size := l.Pause(maxPausedBytes)
		v.tenant.sets.Keep(place, paused{asked, progress}, size+len(asked.context))
	}
}

func (v View) resume(q *Query, l *eval.Listing) {
	if asked, place, ok := v.question(q); ok {
		if p, ok := v.tenant.sets.Take(place).(paused); ok && p.question == asked {
			l.Resume(p.Progress)
		}
	}
}

// appendValue spells a context so that no two that could mean different things are alike.
// It reports false for one that is large, or has more than what JSON decodes to.
func appendValue(b []byte, value any) (_ []byte, ok bool) {
	if len(b) > MaxContextSize {
		return nil, false
	}
	switch value := value.(type) {
	case nil:
		return append(b, '~'), true
	case bool:
		return strconv.AppendBool(b, value), true
	case string:
		return strconv.AppendQuote(b, value), true
	case json.Number:
		return strconv.AppendQuote(append(b, '#'), string(value)), true
	case float64:
		return append(strconv.AppendFloat(b, value, 'x', -1, 64), ','), true
	case []any:
		b = append(b, '[')
		for _, item := range value {
			if b, ok = appendValue(b, item); !ok {
				return nil, false
			}
		}
		return append(b, ']'), true
	case map[string]any:
		b = append(b, '{')
		for _, key := range slices.Sorted(maps.Keys(value)) {
			if b, ok = appendValue(strconv.AppendQuote(b, key), value[key]); !ok {
				return nil, false
			}
		}
		return append(b, '}'), true
	}
	return nil, false
}
