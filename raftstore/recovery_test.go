package raftstore

import (
	"testing"
	"time"
)

func TestDeposedLeaderWithALongerLogNeedsOneSnapshot(t *testing.T) {
	t.Parallel()
	g := newTrio(t)
	old, _, _ := g.leader()
	write(t, old, "a")
	g.port(old).cutOff.Store(true)
	for range 400 {
		old.raft.Apply(nil, 0)
	}
	eventually(t, "its log is long", func() bool { return old.raft.LastIndex() > 400 })

	leader, _, _ := g.leader()
	write(t, leader, "b")
	leaveBehind(t, leader)
	g.port(old).cutOff.Store(false)
	awaitSame(t, old, leader)
	write(t, leader, "c")
	awaitSame(t, old, leader)
	wantDocs(t, old, "a b c")
	if n := g.port(old).snapshots.Load(); n != 1 {
		t.Errorf("it was sent %d snapshots", n)
	}
}

func TestLogIsKeptForAReplicaWhoseSnapshotIsOnItsWay(t *testing.T) {
	t.Parallel()
	g := newTrio(t)
	leader, slow, _ := g.leader()
	p := g.port(slow)
	p.cutOff.Store(true)
	write(t, leader, "a")
	leaveBehind(t, leader)
	write(t, leader, "b")
	c := leader.raft.ReloadableConfig()
	c.TrailingLogs = 1 // as while writes go on
	check(t, leader.raft.ReloadConfig(c))
	check(t, leader.raft.Snapshot().Error())

	p.gate.Lock()
	p.cutOff.Store(false)
	eventually(t, "a snapshot is on its way", func() bool { return p.snapshots.Load() == 1 })
	write(t, leader, "c", "d")
	cutLog(t, leader)
	p.gate.Unlock()
	awaitSame(t, slow, leader)
	wantDocs(t, slow, "a b c d")
	if n := p.snapshots.Load(); n != 1 {
		t.Errorf("it was sent %d snapshots", n)
	}
	eventually(t, "the cut is completed", func() bool { return leader.Oldest() == 0 })
}

func TestFollowerWithAFullDiskTakesNoEntriesUntilItHasRoom(t *testing.T) {
	t.Parallel()
	g := newTrio(t)
	leader, full, other := g.leader()
	write(t, leader, "a")
	awaitSame(t, full, leader)
	g.port(full).free.Store(trioReserve / 8)
	before := full.raft.LastIndex()
	write(t, leader, "b", "c")
	awaitSame(t, other, leader)
	heard := time.Now()
	eventually(t, "it has heard from the leader", func() bool { return full.raft.LastContact().After(heard) })
	if after := full.raft.LastIndex(); after != before {
		t.Errorf("its log grew from %d to %d", before, after)
	}
	g.port(full).free.Store(trioReserve / 2)
	awaitSame(t, full, leader)
	wantDocs(t, full, "a b c")
}
