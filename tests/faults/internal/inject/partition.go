//go:build faults

package inject

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rosette-index/rosette/tests/faults/internal/rig"
)

// A cut node still has its clients and its broker, so it has every chance to
// answer wrongly.
func (in *Injector) cut(n *rig.Node, block func(from, to string), outwards, inwards bool) {
	for _, other := range in.Cluster.Others(n) {
		if outwards {
			block(n.ID, other.ID)
		}
		if inwards {
			block(other.ID, n.ID)
		}
	}
}

func (in *Injector) heal(account string, err error) (string, error) {
	held := in.Cluster.Network.Heal()
	if held == 0 {
		err = errors.Join(err, errors.New("the partition held up nothing, so the nodes go round the proxies"))
	}
	return fmt.Sprintf("%s; %d messages were held up", account, held), err
}

func (in *Injector) isolateLeader(ctx context.Context) (string, error) {
	shard := in.anyShard()
	in.cut(in.leader(shard), in.Cluster.Network.Mute, true, true)
	return in.heal(in.outlast(ctx, shard))
}

func (in *Injector) isolateQueryNode(ctx context.Context) (string, error) {
	in.cut(in.Cluster.Node(rig.QueryNode), in.Cluster.Network.Mute, true, true)
	in.endure(ctx, time.Now())
	return in.heal(rig.QueryNode, nil)
}

func (in *Injector) muteLeader(ctx context.Context) (string, error) {
	return in.oneWay(ctx, in.Cluster.Network.Mute)
}

func (in *Injector) severLeader(ctx context.Context) (string, error) {
	return in.oneWay(ctx, in.Cluster.Network.Sever)
}

// oneWay demands no election: a leader that can still dial out may rightly stay.
func (in *Injector) oneWay(ctx context.Context, block func(from, to string)) (string, error) {
	n, outwards := in.leader(in.anyShard()), in.Random.IntN(2) == 0
	in.cut(n, block, outwards, !outwards)
	in.endure(ctx, time.Now())
	if outwards {
		return in.heal("from "+n.ID, nil)
	}
	return in.heal("to "+n.ID, nil)
}
