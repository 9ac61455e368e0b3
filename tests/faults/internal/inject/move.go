//go:build faults

package inject

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
)

var errMissed = errors.New("the move was over before it could be interrupted")

// interruptMove moves a tenant, and kills the leader at one end meanwhile.
func (in *Injector) interruptMove(ctx context.Context, tenant string) (account string, err error) {
	// The steps before the last take some tens of milliseconds in all.
	atSource, delay := in.Random.IntN(3) > 0, time.Duration(in.Random.Int64N(int64(30*time.Millisecond)))
	for range 5 {
		if account, err = in.tryMove(ctx, tenant, atSource, delay); !errors.Is(err, errMissed) {
			break
		}
	}
	return account, err
}

func (in *Injector) tryMove(ctx context.Context, tenant string, atSource bool, delay time.Duration) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, rig.Patience)
	defer cancel()
	from, err := in.shardOf(ctx, tenant)
	if err != nil {
		return "", err
	}
	to := from%uint32(in.Cluster.Shards) + 1
	victim, end := in.leader(to), "target"
	if atSource {
		victim, end = in.leader(from), "source"
	}
	defer in.Traffic.Moving(tenant)()
	moved := make(chan error, 1)
	go func() { moved <- in.move(ctx, tenant, to) }()
	for !in.moving(ctx, tenant) && len(moved) == 0 {
		time.Sleep(time.Millisecond)
	}
	time.Sleep(delay)
	if len(moved) > 0 {
		return "", errors.Join(<-moved, errMissed)
	}
	if err := victim.Kill(); err != nil {
		return "", err
	}
	// The query node outlives the kill, but its call may have been waiting on the victim.
	if <-moved != nil {
		err = in.Cluster.Await(ctx, "the move", func(ctx context.Context) error { return in.move(ctx, tenant, to) })
	}
	account := fmt.Sprintf("%s went from shard %d to %d, with the %s's leader %s killed %v in", tenant, from, to, end, victim.ID, delay.Round(time.Millisecond))
	return account, errors.Join(err, victim.Start())
}

func (in *Injector) tenants() rosettev1.TenantServiceClient {
	return in.Cluster.Node(rig.QueryNode).Conn.Tenants
}

func (in *Injector) move(ctx context.Context, tenant string, to uint32) error {
	_, err := in.tenants().MoveTenant(ctx, &rosettev1.MoveTenantRequest{Name: tenant, Placement: &rosettev1.Placement{Shard: to}})
	return err
}

// moving reports whether a move has begun, and the catalog still names its source.
// Only then is a move to a shard that does not exist refused in these words.
func (in *Injector) moving(ctx context.Context, tenant string) bool {
	err := in.move(ctx, tenant, uint32(in.Cluster.Shards)+1)
	return err != nil && strings.Contains(err.Error(), "still being moved")
}

func (in *Injector) shardOf(ctx context.Context, tenant string) (shard uint32, err error) {
	err = in.Cluster.Await(ctx, "the list of tenants", func(ctx context.Context) error {
		list, err := in.tenants().ListTenants(ctx, &rosettev1.ListTenantsRequest{})
		for _, t := range list.GetTenants() {
			if t.Name == tenant {
				shard = t.Shard
				return nil
			}
		}
		return errors.Join(err, fmt.Errorf("tenant %s is not listed", tenant))
	})
	return shard, err
}
