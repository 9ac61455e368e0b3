package cluster

import (
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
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

func (u *Upstream) countComparison(repaired int) {
	u.compared.Store(new(time.Now()))
	u.repaired.Add(uint64(repaired))
	u.comparisons.Add(1)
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
