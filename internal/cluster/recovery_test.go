package cluster_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

const reserve = 64 << 20

func newFleetOnSmallDisks(t *testing.T) (*fleet, map[string]*smallDisk) {
	disks := map[string]*smallDisk{}
	f := newFleet(t, 3, cluster.Config{DiskReserve: reserve}, func(c *cluster.Config) {
		disks[c.ID] = &smallDisk{FS: vfs.Default}
		disks[c.ID].free.Store(1 << 30)
		c.FS = disks[c.ID]
	})
	f.create("n1", "acme", 1)
	return f, disks
}

func TestLeaderWithAFullDiskHandsOverAndStaysReady(t *testing.T) {
	t.Parallel()
	f, disks := newFleetOnSmallDisks(t)
	f.settle()
	full := f.nodes["n1"].Cluster.Monitor.Status(t.Context()).Shards[1].Leader
	node := f.nodes[full]
	disks[full].free.Store(reserve / 8)
	f.write(full, "acme", revokeA)

	// Its replica takes no more entries, and so goes stale. That must show, and do no other harm.
	eventually(t, func() error {
		shard := node.Cluster.Monitor.Status(t.Context()).Shards[1]
		for _, r := range shard.Replicas {
			if r.Node == full && r.Lag > 0 && r.Behind > 0 && r.Resigned && *r.Age > f.base.MaxStaleness && shard.Leader != full {
				return nil
			}
		}
		return fmt.Errorf("the shard is %+v", shard)
	})
	eventually(t, node.Cluster.Ready)
	f.at(full, "acme").Want(viewA, nil, denied)

	disks[full].free.Store(1 << 30)
	eventually(t, func() error {
		if r := node.Cluster.Monitor.LocalReplicas()[1]; r.Behind > 0 || r.Resigned {
			return fmt.Errorf("the replica is %+v", r)
		}
		return nil
	})
	f.at(full, "acme").Want(viewA, zed.FullyConsistent(), denied)
}

func TestNodeDoesNotStartWithoutRoomToFlush(t *testing.T) {
	t.Parallel()
	disk, dir := &smallDisk{FS: vfs.Default}, t.TempDir()
	disk.free.Store(20 << 20)
	wal := filepath.Join(dir, "any", "store", "000002.log")
	check(t, os.MkdirAll(filepath.Dir(wal), 0o700))
	check(t, os.WriteFile(wal, nil, 0o600))
	check(t, os.Truncate(wal, 30<<20))
	node, err := server.Start(server.Config{Config: cluster.Config{Dir: dir, FS: disk, Key: "root"}})
	if err == nil {
		check(t, node.Close())
	}
	if err == nil || !strings.Contains(err.Error(), "38912 KiB are needed") {
		t.Errorf("starting with 20 MiB free and 30 MiB to flush: %v", err)
	}
}
