// Package clock keeps a node's time of day, and whether to believe it.
//
// Expiry rests on it both ways: a slow clock keeps a grant alive, and a fast one
// lifts a ban. And a fast leader would carry its tenants into the future, from where
// their time never comes back. So a node answers no read, stamps no write and collects
// no history unless its clock is trusted. It still votes and replicates.
//
// Trust comes from agreeing with most of the nodes that answer. It ends when most
// disagree, or at once when the time of day jumps against the monotonic clock.
package clock

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// DefaultMaxSkew is how far a node's clock may be from its peers', unless it is told otherwise.
const DefaultMaxSkew = 5 * time.Second

// Config describes a clock.
type Config struct {
	MaxSkew time.Duration
	Peers   Peers
	FS      vfs.FS
	Dir     string // for its file
	Logger  *slog.Logger
}

// A Clock is safe for concurrent use.
type Clock struct {
	config  Config
	limit   time.Duration
	verdict atomic.Pointer[verdict]
	latest  atomic.Int64 // the furthest that it has been trusted to be, in Unix nanoseconds
	skew    atomic.Int64 // how far it is ahead of the median node's
}

type verdict struct {
	wall, monotonic time.Time // when it was reached
	distrust        error
	// unopposed is set for a node that has started and found no peer. It can still answer
	// where nothing expires, but must agree with a peer before it does more.
	unopposed bool
}

// ErrUnmeasured is the distrust of a clock that has just started, or jumped.
var ErrUnmeasured = errors.New("this node's clock has yet to be compared with its peers'")

// New returns a clock that nobody trusts until [Clock.Watch] has compared it.
func New(config Config) *Clock {
	c := &Clock{config: config, limit: cmp.Or(config.MaxSkew, DefaultMaxSkew)}
	c.load()
	return c
}

// Now returns the time for a read, and why not to trust it.
func (c *Clock) Now() (time.Time, error) { return c.tell((*Clock).now) }

// Stamp is Now for a write, which needs more than an unopposed clock.
func (c *Clock) Stamp() (time.Time, error) { return c.tell((*Clock).vouched) }

// Skew returns how far the clock is ahead of its peers', and why it is not trusted.
func (c *Clock) Skew() (skew time.Duration, distrust error) {
	_, distrust = c.Now()
	return time.Duration(c.skew.Load()), distrust
}

// MaxSkew returns how far a trusted clock may be off.
func (c *Clock) MaxSkew() time.Duration { return c.limit }

func (c *Clock) tell(read func(*Clock) (time.Time, error)) (time.Time, error) {
	now, err := read(c)
	if err != nil && c.config.Peers.Alone() {
		c.judgeAlone()
		return read(c)
	}
	return now, err
}

// now returns the time, which goes back by a millisecond at most, and why not to trust it.
func (c *Clock) now() (time.Time, error) {
	monotonic := time.Now()
	wall, v := TimeOfDay(monotonic), c.verdict.Load()
	switch {
	case v == nil || (wall.Sub(v.wall)-monotonic.Sub(v.monotonic)).Abs() > c.limit:
		return wall, ErrUnmeasured
	case v.distrust != nil:
		return wall, v.distrust
	}
	latest := c.latest.Load()
	if ahead := time.Duration(wall.UnixNano() - latest); ahead < 0 {
		return time.Unix(0, latest), nil
	} else if ahead > time.Millisecond { // or every read would write to one cache line
		c.latest.CompareAndSwap(latest, wall.UnixNano())
	}
	return wall, nil
}

func unjudged() *verdict {
	now := time.Now()
	return &verdict{wall: TimeOfDay(now), monotonic: now}
}

// vouched is now, for what needs more than an unopposed clock.
func (c *Clock) vouched() (time.Time, error) {
	now, err := c.now()
	if err == nil && c.verdict.Load().unopposed {
		err = ErrUnmeasured
	}
	return now, err
}

// judgeAlone trusts a clock that has no other to go by, unless it has gone far back.
func (c *Clock) judgeAlone() {
	v := unjudged()
	if back := time.Unix(0, c.latest.Load()).Sub(v.wall); back > c.limit {
		v.distrust = fmt.Errorf("this node's clock has gone back by %v: set it right or, if it is right now, stop the node and delete the file %q in its data directory",
			back.Round(time.Second), fileName)
	}
	c.verdict.Store(v)
}

// A reading is how far this node's clock is ahead of another's, give or take.
type reading struct{ ahead, doubt time.Duration }

// judge goes by the readings that were taken since v was made. A tie changes nothing,
// so of two nodes that differ, the one that has jumped or has just started gives way.
func (c *Clock) judge(v *verdict, readings []reading) {
	lead, offsets := 1, []time.Duration{0} // it agrees with itself
	for _, r := range readings {
		if offsets = append(offsets, r.ahead); r.ahead.Abs()-r.doubt > c.limit {
			lead--
		} else {
			lead++
		}
	}
	slices.SortFunc(offsets, func(a, b time.Duration) int { return cmp.Compare(a.Abs(), b.Abs()) })
	skew := offsets[len(offsets)/2]
	c.skew.Store(int64(skew))
	if _, err := c.vouched(); lead == 0 && err == nil {
		return
	} else if lead <= 0 {
		v.distrust = fmt.Errorf("this node's clock differs from its peers' by %v, and the limit is %v: set it right", skew.Round(time.Millisecond), c.limit)
	} else if time.Unix(0, c.latest.Load()).Sub(v.wall) > 2*c.limit { // the peers have all been set back too
		c.latest.Store(0)
	}
	c.verdict.Store(v)
}
