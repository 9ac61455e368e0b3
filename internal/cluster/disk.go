package cluster

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rosette-index/rosette/raftstore"
)

// checkRoomToOpen refuses a disk on which Pebble could not flush its write-ahead logs. It
// must do that to open a store, and would try for ever.
func checkRoomToOpen(fs vfs.FS, dir string) error {
	usage, err := fs.GetDiskUsage(dir)
	if err != nil {
		return nil // there is no directory yet, or opening it will say what is wrong
	}
	if needed := 8<<20 + largestFlush(fs, dir); usage.AvailBytes < uint64(needed) {
		return fmt.Errorf("the disk of %s is full, with %d KiB free where %d KiB are needed: free some space, and start again",
			dir, usage.AvailBytes>>10, needed>>10)
	}
	return nil
}

// largestFlush returns the most bytes of write-ahead logs that one store under a directory
// has. Stores are opened in turn, and each deletes its logs once it has flushed them.
func largestFlush(fs vfs.FS, dir string) int64 {
	var here, below int64
	names, _ := fs.List(dir) // what cannot be read fails the opening
	for _, name := range names {
		switch info, err := fs.Stat(fs.PathJoin(dir, name)); {
		case err != nil:
		case info.IsDir():
			below = max(below, largestFlush(fs, fs.PathJoin(dir, name)))
		case strings.HasSuffix(name, ".log"):
			here += info.Size()
		}
	}
	return max(here, below)
}

// hasFree reports whether the node's disk has so many bytes free, or no reserve to keep.
func (l *local) hasFree(bytes int64) bool {
	if l.config.DiskReserve == 0 {
		return true
	}
	usage, err := l.config.FS.GetDiskUsage(l.config.Dir)
	return err == nil && usage.AvailBytes >= uint64(bytes)
}

// A leader hands over once it is into its reserve. It is not offered leadership until it
// has a quarter more, so that a disk at the edge does not pass a shard to and fro.
func (l *local) hasRoomToLead() bool { return l.hasFree(l.config.DiskReserve) }

func (l *local) hasRoomToTakeOver() bool { return l.hasFree(l.config.DiskReserve / 4 * 5) }

// propose gives a leader that is out of room a moment to hand over, so that its successor
// takes the command.
func (r *Replica) propose(ctx context.Context, command []byte) ([]raftstore.Outcome, error) {
	outcomes, err := r.Propose(ctx, command)
	if errors.Is(err, raftstore.ErrOverloaded) && r.voters() > 1 && !r.node.hasRoomToLead() {
		ctx, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		if r.Await(ctx, func() bool { return !r.Leads() }) == nil {
			return nil, raftstore.ErrNotLeader
		}
	}
	return outcomes, err
}
