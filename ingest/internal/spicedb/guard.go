package spicedb

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/rosette-index/rosette/internal/wire/token"
)

// A guard asks for the upstream's head while a Watch is open, to find what the stream
// does not show: that it has hung, or that the database behind it is another.
type guard struct {
	upstream func(context.Context) (string, error)
	reached  func() string // the tenant's token, if it is at one
	patience time.Duration
	// listening is all that Watch has sent, while its reader waits for more.
	// Each wait has its own pointer.
	listening atomic.Pointer[token.Revision]
}

var (
	errSilent     = errors.New("watch: the upstream has moved on, and has sent nothing")
	errOutOfTouch = errors.New("the upstream did not answer for a while, and may have failed over")
)

func (m *Mirror) newGuard() *guard {
	// A Watch that is only slow to load a large transaction must get its time in the end.
	const mostDoublings = 6
	return &guard{
		upstream: func(ctx context.Context) (string, error) { return Head(ctx, m.Upstream) },
		reached:  func() string { return Mirrored(m.View()) },
		patience: cmp.Or(m.Patience, 10*time.Second) << min(m.silences, mostDoublings),
	}
}

// run returns why the Watch must end.
func (g *guard) run(ctx context.Context) error {
	// A pool of connections can hold queries through a failover, and fail none of them.
	longestGap := min(g.patience, 5*time.Second)
	ticker := time.NewTicker(longestGap / 10)
	defer ticker.Stop()
	var (
		last     token.Revision  // head
		answered = time.Now()    // with it
		overdue  *token.Revision // a wait that the head has gone past
		since    time.Time
	)
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
		at := g.reached()
		text, err := g.upstream(ctx)
		if err != nil {
			continue
		}
		head := token.ReadRevision(text)
		if at != "" {
			if err := leadsTo(token.ReadRevision(at), head); err != nil {
				return err
			}
		}
		if last.Form == token.Snapshot && head.Disowns(last) {
			return errRewound // Watch may have sent some of what is lost
		} else if head.Form == token.Snapshot && time.Since(answered) > longestGap {
			return errOutOfTouch
		}
		last, answered = head, time.Now()

		switch heard := g.listening.Load(); {
		case heard == nil || heard.Covers(head):
			overdue = nil
		case heard != overdue:
			overdue, since = heard, answered
		case time.Since(since) > g.patience:
			return errSilent
		}
	}
}
