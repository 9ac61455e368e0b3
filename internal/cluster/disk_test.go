package cluster_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func touch(tuple string) *rosettev1.WriteRequest {
	return &rosettev1.WriteRequest{Entry: &rosettev1.Entry{Touch: []string{tuple}}}
}

func TestPowerLossOfEveryNodeKeepsEveryAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	disks := map[string]*vfs.MemFS{}
	f := newFleet(t, 3, cluster.Config{Shards: 2}, func(c *cluster.Config) {
		disks[c.ID] = vfs.NewCrashableMem()
		c.FS = disks[c.ID]
	})
	f.create("n1", "acme", 2)

	var acknowledged atomic.Int64
	var writer sync.WaitGroup
	var done atomic.Bool
	c, ctx := f.at("n2", "acme"), f.context()
	writer.Go(func() {
		for !done.Load() {
			if _, err := c.Changelog.Write(ctx, touch(nthDoc(int(acknowledged.Load())))); err == nil {
				acknowledged.Add(1)
			}
		}
	})
	eventually(t, func() error {
		if n := acknowledged.Load(); n < 50 {
			return fmt.Errorf("%d writes were acknowledged", n)
		}
		return nil
	})
	want, rng := int(acknowledged.Load()), rand.New(rand.NewPCG(1, 2))
	for id, disk := range disks {
		config := f.configs[id]
		config.FS = disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50 * rng.IntN(2), RNG: rng})
		f.configs[id] = config
	}
	done.Store(true)
	writer.Wait()
	for id := range disks {
		f.stop(id)
	}
	for id := range disks {
		f.launch(id)
	}
	f.settle()
	c = f.at("n3", "acme")
	for i := range want {
		c.Want(fmt.Sprintf("doc:%d#view@user:ann", i), zed.FullyConsistent(), allowed)
	}
	f.verify("n1")
}

// A smallDisk has as much free space as it is told.
type smallDisk struct {
	vfs.FS
	free atomic.Uint64
}

func (d *smallDisk) GetDiskUsage(string) (vfs.DiskUsage, error) {
	return vfs.DiskUsage{AvailBytes: d.free.Load()}, nil
}

func TestNearlyFullDiskRefusesWritesAndKeepsReading(t *testing.T) {
	t.Parallel()
	disk := &smallDisk{FS: vfs.Default}
	disk.free.Store(1 << 30)
	f := newFleet(t, 1, cluster.Config{FS: disk, DiskReserve: 64 << 20})
	f.create("n1", "acme", 1)
	c := f.at("n1", "acme")

	disk.free.Store(60 << 20)
	big := &rosettev1.Entry{}
	for i := range 10_000 {
		big.Touch = append(big.Touch, nthDoc(i))
	}
	_, err := c.Changelog.Write(f.context(), &rosettev1.WriteRequest{Entry: big})
	wantStatus(t, err, codes.ResourceExhausted, "nearly full, with 60 MiB free")
	c.Want(viewA, zed.FullyConsistent(), allowed)
	c.Want("doc:7#view@user:ann", zed.FullyConsistent(), denied)
	f.write("n1", "acme", revokeA)
	c.Want(viewA, zed.FullyConsistent(), denied)

	f.stop("n1")
	disk.free.Store(1 << 20)
	if _, err := server.Start(f.configs["n1"]); err == nil || !strings.Contains(err.Error(), "is full") {
		t.Errorf("starting on a full disk: %v", err)
	}
	disk.free.Store(1 << 30)
	f.launch("n1")
	f.settle()
	c = f.at("n1", "acme")
	_, err = c.Changelog.Write(f.context(), &rosettev1.WriteRequest{Entry: big})
	check(t, err)
	c.Want("doc:7#view@user:ann", zed.FullyConsistent(), allowed)
}
