package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/wire/token"
)

// The Follower is the [source] that keeps one tenant a copy of an [Upstream].
type Follower struct {
	*local
	router *Router
}

// Upstream returns what a tenant follows, or with no tenant what any does, or nil.
func (f *Follower) Upstream(tenant string) *Upstream { return f.upstream(tenant) }

// watchHead asks the upstream where it is, now and then, and records when the
// node's replica has got there.
func (f *Follower) watchHead(running context.Context) {
	if f.config.Upstream == nil {
		return
	}
	type sighting struct {
		head token.Revision
		time time.Time
	}
	u, interval := f.config.Upstream, min(f.config.MaxStaleness/10, 500*time.Millisecond)
	u.began.Store(new(time.Now()))
	var sightings []sighting
	var disowned string // the tenant's token, by the upstream
	for ; running.Err() == nil; _ = wait.For(running, interval) {
		ctx, cancel := context.WithTimeout(running, Patience)
		had, at := f.mirrored(ctx)
		asked := time.Now()
		text, err := ingest.Head(ctx, u.Conn)
		switch head := token.ReadRevision(text); {
		case err != nil:
			u.answering.Store(nil)
		case had.Form != token.UnknownForm && head.Disowns(had):
			// The tenant may cover this head and later ones, and have none of their changes.
			u.synced.Store(nil)
			u.answering.Store(nil)
			sightings, disowned = nil, at
		case had.Form == token.UnknownForm || head.Covers(had):
			u.answering.CompareAndSwap(nil, &asked)
			sightings = append(sightings, sighting{head, asked})
		}
		has, at := f.mirrored(ctx)
		cancel()
		sightings = slices.DeleteFunc(sightings, func(s sighting) bool {
			if at != disowned && has.Covers(s.head) {
				u.synced.Store(&s.time)
				u.fault.Store(nil)
				return true
			}
			return time.Since(s.time) > f.config.MaxStaleness
		})
	}
}

// mirrored returns the upstream's revision that the following tenant is at, if it is at
// one, and the token of that. Its own revision would not do: a sweep moves that on too.
func (f *Follower) mirrored(ctx context.Context) (token.Revision, string) {
	v, lease, err := f.router.View(ctx, f.config.Upstream.Tenant, Bound{AnyCopy: true})
	defer lease.Release()
	if err != nil {
		return token.Revision{}, ""
	}
	at := ingest.Mirrored(v)
	return token.ReadRevision(at), at
}

// inTouch reports whether the tenant has been found current since this node last failed
// to reach the upstream. Whoever led the shard then has seen to any break before that.
func (f *Follower) inTouch() bool {
	since := f.config.Upstream.answering.Load()
	return since != nil && time.Since(*since) > f.config.MaxStaleness && f.KeepsUp()
}

// run follows the upstream, while its tenant is on the shard that the replica leads.
func (f *Follower) run(ctx context.Context, r *Replica) {
	u := f.config.Upstream
	if u == nil {
		return
	}
	mirror := &ingest.Mirror{
		Upstream: u.Conn, Logger: f.logger.With("tenant", u.Tenant), Compared: u.countComparison,
		Patience: max(f.config.MaxStaleness, 10*time.Second),
		View:     func() index.View { return r.View(u.Tenant) },
		Apply: func(ctx context.Context, transactions ...*index.Transaction) error {
			_, err := f.router.Write(ctx, u.Tenant, 0, transactions...)
			return err
		},
	}
	here := func(context.Context) bool {
		t := f.tenant(u.Tenant)
		return t != nil && t.Shard == r.id && t.Closed == ""
	}
	var comparing sync.WaitGroup
	comparing.Go(func() { u.runComparisons(ctx, mirror, here) })
	defer comparing.Wait()
	const shortest, longest = 100 * time.Millisecond, 5 * time.Second
	for rest, first := shortest, true; ctx.Err() == nil; _ = wait.For(ctx, rest) {
		if _, err := f.router.writable(ctx, u.Tenant, 0); err != nil || !here(ctx) {
			rest = time.Second
			continue
		}
		began := time.Now()
		mirror.InTouch, first = first && f.inTouch(), false
		running, stop := wait.While(ctx, here)
		err := mirror.Run(running)
		if stop(); errors.Is(err, context.Canceled) || ctx.Err() != nil {
			continue
		}
		// An attempt may read all of the upstream, which must get some rest if each fails.
		took := time.Since(began)
		fault, limit := err.Error(), max(longest, took)
		if err = withoutTuple(err); errors.Is(err, errUnfit) {
			fault, limit = fmt.Sprintf("%v: %.1000s", err, fault), max(limit, time.Minute)
		}
		if fault != u.Fault() {
			u.fault.Store(&fault)
			mirror.Logger.Error("not following the upstream", "error", err)
		}
		rest = min(2*rest, limit)
		if synced := u.synced.Load(); took > longest && synced != nil && synced.After(began) {
			rest = shortest
		}
	}
}

var errUnfit = errors.New("the upstream has a tuple that cannot be stored")

// withoutTuple returns an error that can be logged. Ids could not be erased from a log.
func withoutTuple(err error) error {
	if e, ok := errors.AsType[*index.Error](err); ok && e.Tuple != "" {
		return errUnfit
	}
	return err
}

// runComparisons has a mirror check itself from time to time. The first comes early,
// or a shard whose leader changes often would have none.
func (u *Upstream) runComparisons(ctx context.Context, mirror *ingest.Mirror, here func(context.Context) bool) {
	interval := cmp.Or(u.CompareInterval, DefaultCompareInterval)
	for rest := interval / 10; wait.For(ctx, rest) == nil; {
		if rest = interval / 10; !here(ctx) || ingest.Mirrored(mirror.View()) == "" {
			continue
		}
		running, stop := wait.While(ctx, here)
		if err := mirror.Compare(running); err == nil {
			rest = interval
		} else if running.Err() == nil {
			mirror.Logger.Warn("could not compare the tenant with the upstream", "error", withoutTuple(err))
		}
		stop()
	}
}
