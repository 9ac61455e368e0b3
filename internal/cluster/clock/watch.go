package clock

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/rosette-index/rosette/internal/base/wait"
)

// Peers are the other nodes, as a clock needs them.
type Peers interface {
	// Others returns their members, and whether the cluster has several nodes.
	Others() (members []string, several bool)
	// Time asks one for its time of day.
	Time(ctx context.Context, member string) (time.Time, error)
	// Alone reports whether this node is the whole of its cluster.
	Alone() bool
	// VotesAlone reports whether it can commit to some shard with no peer's help.
	VotesAlone() bool
}

// Watch compares the clock with its peers' every second, and as soon as it jumps.
func (c *Clock) Watch(ctx context.Context) {
	var compared time.Time
	var logged bool
	defer c.save()
	for ; ctx.Err() == nil; _ = wait.For(ctx, 50*time.Millisecond) {
		_, distrust := c.Stamp()
		if unmeasured := errors.Is(distrust, ErrUnmeasured); unmeasured || time.Since(compared) > time.Second {
			c.compare(ctx)
			if compared = time.Now(); !unmeasured {
				c.save()
			}
		} else if distrust != nil && !logged {
			c.config.Logger.Error("the node answers no reads and leads no shard", "cause", distrust)
			logged = true
		} else if distrust == nil && logged {
			c.config.Logger.Info("the node's clock is trusted again")
			logged = false
		}
	}
}

func (c *Clock) compare(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	var mu sync.Mutex
	var asking sync.WaitGroup
	var readings []reading
	var heard bool
	v, peers := unjudged(), c.config.Peers
	others, several := peers.Others()
	for _, member := range others {
		asking.Go(func() {
			asked := time.Now()
			theirs, err := peers.Time(ctx, member)
			doubt := time.Since(asked) / 2
			mu.Lock()
			defer mu.Unlock()
			if heard = heard || err == nil; err == nil && !theirs.IsZero() { // the first release tells no time
				readings = append(readings, reading{v.wall.Add(asked.Sub(v.monotonic) + doubt).Sub(theirs), doubt})
			}
		})
	}
	asking.Wait()
	switch _, err := c.now(); {
	case len(readings) > 0:
		c.judge(v, readings)
	case (heard || peers.VotesAlone()) && (err == nil || errors.Is(err, ErrUnmeasured)):
		c.judgeAlone()
	case several:
		v.unopposed = true
		c.verdict.CompareAndSwap(nil, v)
	}
}
