package main

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/rosette-index/rosette/bench/internal/pace"
	"github.com/rosette-index/rosette/bench/internal/target"
)

const longPageSize = 1000

// A pager reads one list over and over, a page to a call, so that a list that takes
// seconds still gives a figure in a short round. Each call needs the last one's
// cursor, so they run one at a time.
type pager struct {
	sync.Mutex
	cursor  string
	reading *reading
}

// A reading is one pass through the list.
type reading struct {
	pages, verified int
	ended           bool
	seen            []bool // by place in the expected list
}

func (a *asker) nextPage(user int) pace.Call {
	q, p := a.data.listing(user), &a.pager
	var ids []string
	var r *reading
	return pace.Call{
		Run: func(ctx context.Context) (err error) {
			p.Lock()
			defer p.Unlock()
			if p.cursor == "" {
				p.reading = &reading{}
			}
			r, ids = p.reading, make([]string, 0, longPageSize)
			p.cursor, err = a.server.Driver.(target.Browser).Page(ctx, q, longPageSize, p.cursor, func(id string) { ids = append(ids, id) })
			if r.pages, r.ended = r.pages+1, p.cursor == ""; !r.ended && len(ids) != longPageSize {
				return fmt.Errorf("%w: a page of %d for %v is not the last", errWrong, len(ids), q.Subject)
			}
			return err
		},
		Verify: func() error {
			want := a.expected(user)
			if r.seen == nil {
				r.seen = make([]bool, len(want))
			}
			for _, id := range ids {
				place, ok := slices.BinarySearch(want, a.data.docNumber(id))
				if !ok {
					return fmt.Errorf("%w: %s is not in the list of %v", errWrong, id, q.Subject)
				} else if r.seen[place] && a.server.Kind != target.SpiceDB {
					return fmt.Errorf("%w: the pages for %v repeat %s", errWrong, q.Subject, id)
				}
				r.seen[place] = true
			}
			if r.verified++; r.ended && r.verified == r.pages {
				if place := slices.Index(r.seen, false); place >= 0 {
					return fmt.Errorf("%w: the pages for %v lack %s", errWrong, q.Subject, a.data.docID(want[place]))
				}
			}
			return nil
		},
	}
}
