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
	"github.com/rosette-index/rosette/raftstore"
)

// A cluster takes up new rules in three steps. The catalog's leader finds that every
// node in the layout has them, and writes them into that very layout. From then on no
// node without them is admitted. Each shard's leader then marks its entries with them.
//
// A node that goes back to an older release in between halts on the first such entry.

// boundedRules are the first under which expired tuples are collected, and under which
// every node keeps [NodeInfo.Holds] and [ShardInfo.Removed] when it rewrites the layout.
const boundedRules index.Rules = 3

// orFirst reads the rules that a record or a peer states. The first release states none.
func orFirst(rules index.Rules) index.Rules { return max(rules, 1) }

// Rules returns the rules that the cluster has taken up, as far as this node knows.
func (n *Node) Rules() index.Rules {
	layout := n.layout()
	if n.alone() && layout.Forming == nil {
		return index.NewestRules // it has nobody to wait for
	}
	return orFirst(layout.Rules)
}

// commonRules returns the newest rules that all of some nodes are known to have.
func commonRules(nodes []NodeStatus) index.Rules {
	rules := index.NewestRules
	for _, n := range nodes {
		rules = min(rules, orFirst(n.Rules))
	}
	return rules
}

// raiseRules gives a layout the newest rules that all its nodes have.
func (n *Node) raiseRules(ctx context.Context, l *Layout) (raised bool) {
	common := commonRules(n.survey(ctx, l.Nodes))
	if raised = common > orFirst(l.Rules); raised {
		l.Rules = common
	}
	return raised
}

var errNotYet = errors.New("some node lacks the next rules")

// runUpgrade moves the shard that the replica leads on to the newest rules, as soon
// as the cluster can follow them.
func (r *Replica) runUpgrade(ctx context.Context) {
	n := r.node
	for ; ctx.Err() == nil; _ = pause(ctx, 250*time.Millisecond) {
		var err error
		switch layout := n.layout(); {
		case r.id == catalogShard && layout != noLayout && layout.Forming == nil && layout.Rules < index.NewestRules:
			err = n.changeLayout(ctx, func(l *Layout) error {
				if !n.raiseRules(ctx, l) {
					return errNotYet
				}
				return nil
			})
			if err == nil {
				n.logger.Info("the cluster has taken up new rules", "rules", n.Rules())
			}
		case r.Rules() < n.Rules():
			_, err = raftstore.Command{}.Do(ctx, r.Propose)
		case r.Rules() == index.NewestRules && layout.Rules == index.NewestRules:
			return
		}
		if err != nil {
			_ = pause(ctx, 750*time.Millisecond)
		}
	}
}

// requireRules refuses a node that cannot follow the cluster.
func (n *Node) requireRules(l *Layout, joiner applicant) error {
	if need, has := max(l.Rules, n.Rules()), orFirst(joiner.Rules); has < need {
		return refuse(ingest.WrongState, "the cluster follows rules %d, and node %q knows rules only up to %d: run a newer release on it", need, joiner.ID, has)
	}
	return nil
}

// requireBounded refuses to put in a layout what an older node would drop from it.
// It raises the layout's rules if they only wait to be recorded.
func (n *Node) requireBounded(ctx context.Context, l *Layout, what string) error {
	if l.Rules < boundedRules {
		n.raiseRules(ctx, l)
	}
	if l.Rules < boundedRules {
		return needsUpgrade(what)
	}
	return nil
}

func needsUpgrade(what string) error {
	return refuse(ingest.WrongState, `%s needs rules %d, which the cluster has not taken up: first upgrade every node, as "rosette status" says`, what, boundedRules)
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
