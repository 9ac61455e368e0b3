package cluster

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/token"
)

// An Upstream is a server with SpiceDB's API that one tenant follows.
type Upstream struct {
	Conn   *grpc.ClientConn
	Tenant string

	// synced is the latest time at which this node's replica is known to have had
	// all that the upstream had.
	synced atomic.Pointer[time.Time]
	fault  atomic.Pointer[string] // of the mirror, if this node has run it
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

// sightUpstream asks the upstream where it is, now and then, and notes when the
// node's replica has got there.
func (n *Node) sightUpstream() {
	type sighting struct {
		head string
		time time.Time
	}
	u, interval := n.config.Upstream, min(n.config.MaxStaleness/10, 500*time.Millisecond)
	var sightings []sighting
	for ; n.ctx.Err() == nil; _ = pause(n.ctx, interval) {
		ctx, cancel := context.WithTimeout(n.ctx, patience)
		asked := time.Now()
		if head, err := ingest.Head(ctx, u.Conn); err == nil {
			sightings = append(sightings, sighting{head, asked})
		}
		v, lease, err := n.View(ctx, u.Tenant, Bound{})
		lease.Release()
		cancel()
		sightings = slices.DeleteFunc(sightings, func(s sighting) bool {
			if err == nil && ingest.Mirrored(v) != "" {
				if covers, _ := token.Covers(ingest.Mirrored(v), s.head); covers {
					u.synced.Store(&s.time)
					u.fault.Store(nil)
					return true
				}
			}
			return time.Since(s.time) > n.config.MaxStaleness
		})
	}
}

// runMirror follows the upstream, while its tenant is on the shard that the replica leads.
func (r *Replica) runMirror(ctx context.Context) {
	n, u := r.node, r.node.config.Upstream
	mirror := ingest.Mirror{
		Upstream: u.Conn, Logger: n.logger.With("tenant", u.Tenant),
		View: func() index.View { return r.View(u.Tenant) },
		Apply: func(ctx context.Context, transactions ...*index.Transaction) error {
			_, err := n.Write(ctx, u.Tenant, 0, transactions...)
			return err
		},
	}
	here := func(context.Context) bool {
		t := n.Tenant(u.Tenant)
		return t != nil && t.Shard == r.id && t.Closed == ""
	}
	const shortest, longest = 100 * time.Millisecond, 5 * time.Second
	for wait := shortest; ctx.Err() == nil; _ = pause(ctx, wait) {
		if _, err := n.writable(ctx, u.Tenant, 0); err != nil || !here(ctx) {
			wait = time.Second
			continue
		}
		began := time.Now()
		running, stop := while(ctx, here)
		err := mirror.Run(running)
		if stop(); errors.Is(err, context.Canceled) || ctx.Err() != nil {
			continue
		}
		if fault := err.Error(); fault != u.Fault() {
			u.fault.Store(&fault)
			mirror.Logger.Error("not following the upstream", "error", err)
		}
		if wait = min(2*wait, longest); time.Since(began) > longest {
			wait = shortest
		}
	}
}
