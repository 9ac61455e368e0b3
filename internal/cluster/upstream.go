package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/wire/token"
)

// An Upstream is a server with SpiceDB's API that one tenant follows.
type Upstream struct {
	Conn   *grpc.ClientConn
	Tenant string
	// CompareInterval is the pause between comparisons of the tenant with the
	// upstream. Zero means DefaultCompareInterval.
	CompareInterval time.Duration

	// synced is the latest time at which this node's replica is known to have had
	// all that the upstream had.
	synced atomic.Pointer[time.Time]
	began  atomic.Pointer[time.Time] // to look for that
	fault  atomic.Pointer[string]    // of the mirror, if this node has run it
	// answering is since when the upstream has answered this node each time, or nil.
	answering atomic.Pointer[time.Time]

	comparisons, repaired atomic.Uint64
	compared              atomic.Pointer[time.Time]
}

// DefaultCompareInterval is the usual [Upstream.CompareInterval].
const DefaultCompareInterval = time.Hour

// Comparisons are those that a node has made of a tenant with its upstream since it
// started. It makes them while it leads the tenant's shard.
type Comparisons struct {
	Count    uint64
	Repaired uint64         // how many differences they found
	Age      *time.Duration // since the last one ended, or nil for none
}

// Comparisons returns this node's.
func (u *Upstream) Comparisons() Comparisons {
	c := Comparisons{Count: u.comparisons.Load(), Repaired: u.repaired.Load()}
	if last := u.compared.Load(); last != nil {
		c.Age = ageOf(*last)
	}
	return c
}

func (u *Upstream) noteComparison(repaired int) {
	u.compared.Store(new(time.Now()))
	u.repaired.Add(uint64(repaired))
	u.comparisons.Add(1)
}

// Upstream returns what a tenant follows, or with no tenant what any does, or nil.
func (n *Node) Upstream(tenant string) *Upstream {
	if u := n.config.Upstream; u != nil && (tenant == "" || u.Tenant == tenant) {
		return u
	}
	return nil
}

// Age returns how far behind the upstream this node may be, or nil for any amount.
func (u *Upstream) Age() *time.Duration {
	if synced := u.synced.Load(); synced != nil {
		return ageOf(*synced)
	}
	return nil
}

// Fault returns why this node last failed to follow, unless it has succeeded since.
func (u *Upstream) Fault() string {
	if fault := u.fault.Load(); fault != nil {
		return *fault
	}
	return ""
}

// KeepsUp reports whether the views that the node gives from now on are within
// the staleness bound of the upstream.
func (n *Node) KeepsUp() bool {
	age := n.config.Upstream.Age()
	return age != nil && *age <= n.config.MaxStaleness
}

// AwaitUpstream gives a node that has only just started a moment to find that it keeps up.
func (n *Node) AwaitUpstream(ctx context.Context) {
	u := n.config.Upstream
	_ = poll(ctx, 10*time.Millisecond, func() (bool, error) { // KeepsUp has the outcome
		began := u.began.Load()
		return u.Age() != nil || u.Fault() != "" || began != nil && time.Since(*began) > patience, nil
	})
}

// sightUpstream asks the upstream where it is, now and then, and notes when the
// node's replica has got there.
func (n *Node) sightUpstream() {
	type sighting struct {
		head token.Revision
		time time.Time
	}
	u, interval := n.config.Upstream, min(n.config.MaxStaleness/10, 500*time.Millisecond)
	u.began.Store(new(time.Now()))
	var sightings []sighting
	var disowned string // the tenant's token, by the upstream
	for ; n.ctx.Err() == nil; _ = pause(n.ctx, interval) {
		ctx, cancel := context.WithTimeout(n.ctx, patience)
		had, at := n.mirrored(ctx)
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
		has, at := n.mirrored(ctx)
		cancel()
		sightings = slices.DeleteFunc(sightings, func(s sighting) bool {
			if at != disowned && has.Covers(s.head) {
				u.synced.Store(&s.time)
				u.fault.Store(nil)
				return true
			}
			return time.Since(s.time) > n.config.MaxStaleness
		})
	}
}

// mirrored returns the upstream's revision that the following tenant is at, if it is at
// one, and the token of that. Its own revision would not do: a sweep moves that on too.
func (n *Node) mirrored(ctx context.Context) (token.Revision, string) {
	v, lease, err := n.View(ctx, n.config.Upstream.Tenant, Bound{})
	defer lease.Release()
	if err != nil {
		return token.Revision{}, ""
	}
	at := ingest.Mirrored(v)
	return token.ReadRevision(at), at
}

// inTouch reports whether the tenant has been found current since this node last failed
// to reach the upstream. Whoever led the shard then has seen to any break before that.
func (n *Node) inTouch() bool {
	since := n.config.Upstream.answering.Load()
	return since != nil && time.Since(*since) > n.config.MaxStaleness && n.KeepsUp()
}

// runMirror follows the upstream, while its tenant is on the shard that the replica leads.
func (r *Replica) runMirror(ctx context.Context) {
	n, u := r.node, r.node.config.Upstream
	mirror := &ingest.Mirror{
		Upstream: u.Conn, Logger: n.logger.With("tenant", u.Tenant), Compared: u.noteComparison,
		Patience: max(n.config.MaxStaleness, 10*time.Second),
		View:     func() index.View { return r.View(u.Tenant) },
		Apply: func(ctx context.Context, transactions ...*index.Transaction) error {
			_, err := n.Write(ctx, u.Tenant, 0, transactions...)
			return err
		},
	}
	here := func(context.Context) bool {
		t := n.Tenant(u.Tenant)
		return t != nil && t.Shard == r.id && t.Closed == ""
	}
	var comparing sync.WaitGroup
	comparing.Go(func() { u.runComparisons(ctx, mirror, here) })
	defer comparing.Wait()
	const shortest, longest = 100 * time.Millisecond, 5 * time.Second
	for wait, first := shortest, true; ctx.Err() == nil; _ = pause(ctx, wait) {
		if _, err := n.writable(ctx, u.Tenant, 0); err != nil || !here(ctx) {
			wait = time.Second
			continue
		}
		began := time.Now()
		mirror.InTouch, first = first && n.inTouch(), false
		running, stop := while(ctx, here)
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
		wait = min(2*wait, limit)
		if synced := u.synced.Load(); took > longest && synced != nil && synced.After(began) {
			wait = shortest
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
	for wait := interval / 10; pause(ctx, wait) == nil; {
		if wait = interval / 10; !here(ctx) || ingest.Mirrored(mirror.View()) == "" {
			continue
		}
		running, stop := while(ctx, here)
		if err := mirror.Compare(running); err == nil {
			wait = interval
		} else if running.Err() == nil {
			mirror.Logger.Warn("could not compare the tenant with the upstream", "error", withoutTuple(err))
		}
		stop()
	}
}
