//go:build faults

package inject

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc/codes"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
	"github.com/rosette-index/rosette/tests/faults/internal/traffic"
)

// withTenant runs fn while a shard has one more tenant.
func (in *Injector) withTenant(ctx context.Context, tenant string, shard uint32, fn func() error) error {
	err := in.Cluster.Await(ctx, "tenant "+tenant, func(ctx context.Context) error {
		_, err := in.tenants().CreateTenant(ctx, &rosettev1.CreateTenantRequest{Name: tenant, Placement: &rosettev1.Placement{Shard: shard}})
		return unless(codes.AlreadyExists, err)
	})
	if err != nil {
		return err
	} else if err := fn(); err != nil {
		return err
	}
	return in.Cluster.Await(ctx, "tenant "+tenant+" to go", func(ctx context.Context) error {
		_, err := in.tenants().DeleteTenant(ctx, &rosettev1.DeleteTenantRequest{Name: tenant})
		return unless(codes.NotFound, err)
	})
}

// slowLinks has a large write cross them, from a node that must forward it.
func (in *Injector) slowLinks(ctx context.Context) (string, error) {
	const tenant, size = "heavy", 1 << 20
	shard, rate := in.busiestShard(), 500_000+in.Random.IntN(500_000)
	entry, began := traffic.Heavy(in.Random, size), time.Now()
	err := in.withTenant(ctx, tenant, shard, func() error {
		in.Cluster.Network.Slow(rate)
		defer in.Cluster.Network.Heal()
		err := in.Cluster.Await(ctx, "a large write", func(ctx context.Context) error {
			return traffic.Import(ctx, in.Cluster.Node(rig.QueryNode).Conn, tenant, entry)
		})
		if err == nil && time.Since(began) < size*time.Second/time.Duration(rate) {
			return errors.New("the write was too quick, so the nodes go round the proxies")
		}
		return err
	})
	return fmt.Sprintf("1 MiB to shard %d, at %d kB/s", shard, rate/1000), err
}

// fillDisk leaves a leader less than it needs for a revocation, or even to follow.
func (in *Injector) fillDisk(ctx context.Context) (string, error) {
	shard, free := in.anyShard(), []int64{24, 48}[in.Random.IntN(2)] // of a reserve of 128 MiB
	if err := in.leader(shard).FillDisk(free << 20); err != nil {
		return "", err
	}
	account, err := in.outlast(ctx, shard)
	if err == nil {
		err = in.Traffic.AwaitProgress(ctx)
	}
	return fmt.Sprintf("with %d MiB free, %s", free, account), errors.Join(err, in.leader(shard).FreeDisk())
}

// makeNoise demands that no neighbour's read is refused. Their timing is left to a test
// that has the machine to itself.
func (in *Injector) makeNoise(ctx context.Context) (string, error) {
	const tenant = "noisy"
	shard, noise := in.busiestShard(), traffic.Noise{Tuples: 20_000 + in.Random.IntN(20_000), Chain: 1000, Toggles: 20}
	var d traffic.Disturbance
	err := in.withTenant(ctx, tenant, shard, func() error {
		began := in.Traffic.Now()
		// A leader that hands over may leave a step in doubt.
		err := in.Cluster.Await(ctx, "the noise", func(ctx context.Context) error { return noise.Make(ctx, in.leader(shard).Conn, tenant) })
		d = in.Traffic.Since(began)
		return err
	})
	return fmt.Sprintf("on shard %d; %v", shard, d), errors.Join(err, d.Refusal())
}
