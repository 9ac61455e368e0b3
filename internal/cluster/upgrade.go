package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// A cluster takes up new rules in three steps. The catalog's leader finds that every
// node in the layout has them, and writes them into that very layout. From then on no
// node without them is admitted. Each shard's leader then marks its entries with them.
//
// A node that goes back to an older release in between halts on the first such entry.

// boundedRules are the first under which expired tuples are collected, and under which
// every node keeps [catalog.NodeInfo.Holds] and [catalog.ShardInfo.Removed] when it rewrites the layout.
const boundedRules index.Rules = 3

// orFirst reads the rules that a record or a peer states. The first release states none.
func orFirst(rules index.Rules) index.Rules { return max(rules, 1) }

// commonRules returns the newest rules that all of some nodes are known to have.
func commonRules(nodes []NodeStatus) index.Rules {
	rules := index.NewestRules
	for _, n := range nodes {
		rules = min(rules, orFirst(n.Rules))
	}
	return rules
}

// raiseRules gives a layout the newest rules that all its nodes have.
func (c *Catalog) raiseRules(ctx context.Context, l *catalog.Layout) (raised bool) {
	common := commonRules(c.peers.statesOf(ctx, l.Nodes))
	if raised = common > orFirst(l.Rules); raised {
		l.Rules = common
	}
	return raised
}

var errNotYet = errors.New("some node lacks the next rules")

// runUpgrade moves the shard that the replica leads on to the newest rules, as soon
// as the cluster can follow them.
func (c *Catalog) runUpgrade(ctx context.Context, r *Replica) {
	for ; ctx.Err() == nil; _ = wait.For(ctx, 250*time.Millisecond) {
		var err error
		switch layout := c.layout(); {
		case r.id == catalog.Shard && !layout.Empty() && layout.Forming == nil && layout.Rules < index.NewestRules:
			err = c.changeLayout(ctx, func(l *catalog.Layout) error {
				if !c.raiseRules(ctx, l) {
					return errNotYet
				}
				return nil
			})
			if err == nil {
				c.logger.Info("the cluster has taken up new rules", "rules", c.rules())
			}
		case r.Rules() < c.rules():
			_, err = raftstore.Command{}.Do(ctx, r.Propose)
		case r.Rules() == index.NewestRules && layout.Rules == index.NewestRules:
			return
		}
		if err != nil {
			_ = wait.For(ctx, 750*time.Millisecond)
		}
	}
}

// requireRules refuses a node that cannot follow the cluster.
func (c *Catalog) requireRules(l *catalog.Layout, joiner applicant) error {
	if need, has := max(l.Rules, c.rules()), orFirst(joiner.Rules); has < need {
		return refusal.New(ingest.WrongState, "the cluster follows rules %d, and node %q knows rules only up to %d: run a newer release on it", need, joiner.ID, has)
	}
	return nil
}

// requireBounded refuses to put in a layout what an older node would drop from it.
// It raises the layout's rules if they only wait to be recorded.
func (c *Catalog) requireBounded(ctx context.Context, l *catalog.Layout, what string) error {
	if l.Rules < boundedRules {
		c.raiseRules(ctx, l)
	}
	if l.Rules < boundedRules {
		return needsUpgrade(what)
	}
	return nil
}

func needsUpgrade(what string) error {
	return refusal.New(ingest.WrongState, `%s needs rules %d, which the cluster has not taken up: first upgrade every node, as "rosette status" says`, what, boundedRules)
}

// awaited says what keeps a cluster from the newest rules that any of its nodes has.
func awaited(rules index.Rules, nodes []NodeStatus) string {
	newest := index.NewestRules
	for _, n := range nodes {
		newest = max(newest, n.Rules)
	}
	if rules >= newest {
		return ""
	}
	var waits []string
	for _, n := range nodes {
		if n.Trouble != "" {
			waits = append(waits, fmt.Sprintf("node %s to answer, or to be removed", n.ID))
		} else if n.Rules < newest {
			waits = append(waits, fmt.Sprintf("node %s to be upgraded", n.ID))
		}
	}
	if slices.Sort(waits); len(waits) == 0 {
		waits = []string{"the catalog to record them"}
	}
	return fmt.Sprintf("rules %d wait for %s", newest, strings.Join(waits, "; "))
}
