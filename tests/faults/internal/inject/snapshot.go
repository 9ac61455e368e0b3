//go:build faults

package inject

import (
	"context"
	"fmt"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
	"github.com/rosette-index/rosette/tests/faults/internal/traffic"
)

// What Raft logs.
const (
	tookSnapshot      = "snapshot complete up to"
	installedSnapshot = "Installed remote snapshot"
)

// installSnapshots has a replica miss so much that its shard's log is cut, and
// then takes the disk of another. Neither can catch up from the log.
func (in *Injector) installSnapshots(ctx context.Context) (string, error) {
	shard := in.busiestShard()
	var voters []*rig.Node
	for _, r := range in.shards[shard].Replicas {
		if r.Voter {
			voters = append(voters, in.Cluster.Node(r.Node))
		}
	}
	in.Random.Shuffle(len(voters), func(i, j int) { voters[i], voters[j] = voters[j], voters[i] })
	behind, wiped := voters[0], voters[1]
	err := in.forceInstall(ctx, behind, shard, func() error { return in.cutLog(ctx, shard, voters[1:]) })
	if err == nil {
		err = in.forceInstall(ctx, wiped, shard, wiped.Wipe)
	}
	return fmt.Sprintf("of shard %d, on %s after falling behind and on %s after losing its disk", shard, behind.ID, wiped.ID), err
}

// busiestShard returns the shard with the most tenants, so that its snapshot has
// data that is checked.
func (in *Injector) busiestShard() uint32 {
	busiest := in.shards[1]
	for _, s := range in.shards[1:] {
		if s.Tenants > busiest.Tenants {
			busiest = s
		}
	}
	return busiest.Id
}

func (in *Injector) forceInstall(ctx context.Context, n *rig.Node, shard uint32, whileDown func() error) error {
	if err := n.Kill(); err != nil {
		return err
	}
	before := n.Logged(installedSnapshot, shard)
	if err := whileDown(); err != nil {
		return err
	} else if err := n.Start(); err != nil {
		return err
	} else if err := in.awaitLogged(ctx, n, installedSnapshot, shard, before); err != nil {
		return err
	}
	return in.recover(ctx)
}

func (in *Injector) awaitLogged(ctx context.Context, n *rig.Node, message string, shard uint32, before int) error {
	return in.Cluster.Await(ctx, "a snapshot", func(context.Context) error {
		if n.Logged(message, shard) == before {
			return fmt.Errorf("%s has not logged %q for shard %d", n.ID, message, shard)
		}
		return nil
	})
}

// cutLog fills a shard's log through a tenant that it then deletes. A cut keeps
// the entries since the cut before, so it takes two.
func (in *Injector) cutLog(ctx context.Context, shard uint32, voters []*rig.Node) error {
	return in.withTenant(ctx, "ballast", shard, func() error { return in.writeBallast(ctx, "ballast", shard, voters) })
}

func (in *Injector) writeBallast(ctx context.Context, tenant string, shard uint32, voters []*rig.Node) error {
	const cutSize, entrySize = 32 << 20, 1 << 20
	conn := voters[0].Conn
	ballast := &rosettev1.Entry{Schema: "definition user {}" + strings.Repeat("\n", entrySize)}
	for range 2 {
		before := map[*rig.Node]int{}
		for _, n := range voters {
			before[n] = n.Logged(tookSnapshot, shard)
		}
		for _, n := range voters {
			// What was in the log already may bring the cut early.
			for written := 0; written < cutSize && n.Logged(tookSnapshot, shard) == before[n]; written += entrySize {
				if err := in.Cluster.Await(ctx, "a write of ballast", func(ctx context.Context) error { return traffic.Import(ctx, conn, tenant, ballast) }); err != nil {
					return err
				}
			}
			if err := in.awaitLogged(ctx, n, tookSnapshot, shard, before[n]); err != nil {
				return err
			}
		}
	}
	return nil
}

// unless excuses the refusal that means that an earlier try succeeded.
func unless(code codes.Code, err error) error {
	if status.Code(err) == code {
		return nil
	}
	return err
}
