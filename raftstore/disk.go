package raftstore

import (
	"bytes"
	"fmt"
	"math"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore/internal/logpb"
)

// Pebble cannot go on from a full disk, so the process would have to stop. As the free
// space falls through the reserve, a replica gives up one thing after another:
//
//   - Below all of it, as leader, it refuses commands that add anything.
//   - Below three quarters, its runs wait (runs.go). What they take cannot be foreseen.
//   - Below half, it refuses revocations too.
//   - Below a quarter, as follower, it takes no more entries or snapshots. That comes
//     last so that replicas whose disks fill together can still commit a revocation.
//
// What a command takes cannot be told from its size, so the disk is measured each time.

// freeDisk returns the free bytes. They are without limit if there is no reserve, or if
// they cannot be measured, in which case checkDisk refuses every command.
func (s *Shard) freeDisk() int64 {
	free, _ := s.measureDisk()
	return free
}

func (s *Shard) measureDisk() (free int64, _ error) {
	if s.config.DiskReserve == 0 {
		return math.MaxInt64, nil
	}
	usage, err := s.config.Index.FS.GetDiskUsage(s.config.Dir)
	if err != nil {
		return math.MaxInt64, fmt.Errorf("measure the free disk space: %w", err)
	}
	return int64(min(usage.AvailBytes, math.MaxInt64)), nil
}

// shortOfDisk reports whether a run must leave what room there is to revocations.
func (s *Shard) shortOfDisk() bool { return s.freeDisk() < s.config.DiskReserve/4*3 }

// checkDisk refuses a command unless there is room for it.
func (s *Shard) checkDisk(command []byte) error {
	const amplification = 8 // from a command to its log, sets and compactions
	free, err := s.measureDisk()
	room := free - s.config.DiskReserve - int64(len(command))*amplification
	if room < -s.config.DiskReserve/2 || room < 0 && !addsNothing(command) {
		return s.nearlyFull(free)
	}
	return err
}

func (s *Shard) checkDiskToFollow() error {
	if free := s.freeDisk(); free < s.config.DiskReserve/4 {
		return s.nearlyFull(free)
	}
	return nil
}

func (s *Shard) nearlyFull(free int64) error {
	return fmt.Errorf("%w: the disk of node %s is nearly full, with %d MiB free; free some space, and writes will resume",
		ErrOverloaded, s.config.ID, free>>20)
}

// addsNothing reports whether a command only deletes tuples, or sets records.
func addsNothing(command []byte) bool {
	var c logpb.Command
	if c.UnmarshalVT(command) != nil || len(c.Transfer.GetParcel()) > 0 {
		return false
	}
	for _, w := range c.Writes {
		for _, tx := range w.Transactions {
			if tx.Schema != "" || bytes.Count(tx.Operations, []byte{byte(index.Delete)}) != len(tx.Operations) {
				return false
			}
		}
	}
	return true
}
