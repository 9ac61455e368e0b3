package raftstore

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

// stillTrio has n1 lead, with n4 as a non-voter. None of Raft's timers fires, so a read
// that needs one hangs, and a leader that is cut off never finds out.
func stillTrio(t *testing.T) (g *trio, n1, n2, n3, n4 *Shard) {
	t.Parallel()
	g = startTrio(t, 24*time.Hour, "n4")
	n1, n2, n3, n4 = g.all[0], g.all[1], g.all[2], g.all[3]
	elect(t, n1)
	check(t, n1.SetMember(soon(t), Member{ID: "n4"}))
	write(t, n1, "a")
	eventually(t, "all have the log", func() bool {
		logged := n1.Logged()
		return min(logged["n2"], logged["n3"], logged["n4"]) == logged["n1"]
	})
	return g, n1, n2, n3, n4
}

func campaign(t *testing.T, s *Shard) {
	t.Helper()
	check(t, s.network.ask(&raft.TimeoutNowRequest{RPCHeader: s.network.header}, nil).Error)
}

func elect(t *testing.T, s *Shard) {
	t.Helper()
	campaign(t, s)
	eventually(t, "it leads", s.Leads)
}

func within(t *testing.T, d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), d)
	t.Cleanup(cancel)
	return ctx
}

// soon is for what must happen, and briefly for what must not.
func soon(t *testing.T) context.Context    { return within(t, 20*time.Second) }
func briefly(t *testing.T) context.Context { return within(t, 100*time.Millisecond) }

// wantRead makes a linearizable read at a replica.
func wantRead(t *testing.T, s, leader *Shard, want string) {
	t.Helper()
	position, err := leader.ReadIndex(soon(t), s.Witness())
	check(t, err)
	check(t, s.Await(soon(t), func() bool { return s.Applied() >= position }))
	wantDocs(t, s, want)
}

func wantNoRead(t *testing.T, leader *Shard, readers ...*Shard) {
	t.Helper()
	for _, s := range readers {
		if position, err := leader.ReadIndex(briefly(t), s.Witness()); err == nil {
			t.Errorf("ReadIndex for %s = %d", s.config.ID, position)
		}
	}
	if position, err := leader.Barrier(briefly(t)); err == nil {
		t.Errorf("Barrier = %d", position)
	}
	if position, err := leader.Acknowledged(briefly(t)); err == nil {
		t.Errorf("Acknowledged = %d", position)
	}
}

// beginRead returns once a read at the leader has its round.
func beginRead(ctx context.Context, t *testing.T, leader *Shard) <-chan error {
	t.Helper()
	before, done := leader.followers.round.Load(), make(chan error, 1)
	go func() {
		_, err := leader.ReadIndex(ctx, leader.Witness())
		done <- err
	}()
	eventually(t, "the read begins", func() bool { return leader.followers.round.Load() > before })
	return done
}

// hold locks a mutex until the test ends, or the result is called.
func hold(t *testing.T, l sync.Locker) (release func()) {
	l.Lock()
	release = sync.OnceFunc(l.Unlock)
	t.Cleanup(release)
	return release
}

func TestReadsAppendNothingAndWaitForNoTimer(t *testing.T) {
	g, leader, _, _, _ := stillTrio(t)
	write(t, leader, "b")
	last := leader.raft.LastIndex()
	for _, s := range g.all {
		wantRead(t, s, leader, "a b")
	}
	_, err := leader.Barrier(soon(t))
	check(t, err)
	_, err = leader.Acknowledged(soon(t))
	if check(t, err); leader.raft.LastIndex() != last {
		t.Errorf("the log has grown from %d to %d", last, leader.raft.LastIndex())
	}
}

// A replica of an older release does not say who it is.
func TestReadWithoutAWitnessHastensEveryFollower(t *testing.T) {
	g, leader, _, _, _ := stillTrio(t)
	_, err := leader.ReadIndex(soon(t), Witness{})
	check(t, err)
	for _, s := range g.all {
		awaitSame(t, s, leader)
	}
}

func TestFollowerIsToldOfACommitOnceItHasTheEntry(t *testing.T) {
	g, leader, _, _, slow := stillTrio(t)
	for _, s := range g.all[1:3] {
		check(t, leader.SetMember(soon(t), Member{ID: s.config.ID})) // so that it commits without answers
	}
	eventually(t, "it has the log", func() bool { return leader.Logged()["n4"] == leader.raft.LastIndex() })
	release := hold(t, &g.port(leader).answers)
	write(t, leader, "b")
	position, err := leader.ReadIndex(soon(t), slow.Witness())
	check(t, err)
	release()
	check(t, slow.Await(soon(t), func() bool { return slow.Applied() >= position }))
	wantDocs(t, slow, "a b")
}

func TestVoterThatReadsCostsNoHeartbeat(t *testing.T) {
	g, leader, second, _, _ := stillTrio(t)
	before := g.port(leader).heartbeats.Load()
	for range 10 {
		wantRead(t, second, leader, "a")
	}
	if sent := g.port(leader).heartbeats.Load() - before; sent != 0 {
		t.Errorf("the leader sent %d heartbeats", sent)
	}
}

func TestConcurrentReadsShareARound(t *testing.T) {
	g, leader, _, _, _ := stillTrio(t)
	p := g.port(leader)
	before, release := p.heartbeats.Load(), hold(t, &p.answers)
	var reads []<-chan error
	for range 20 {
		reads = append(reads, beginRead(soon(t), t, leader))
	}
	release()
	for _, done := range reads {
		check(t, <-done)
	}
	// Each voter gets the one that was held up, and one for the rest. The last read may
	// have had its round, and not yet have asked.
	if sent := p.heartbeats.Load() - before; sent == 0 || sent > 2*3 {
		t.Errorf("the leader sent %d heartbeats", sent)
	}
}

func TestReadCoversWhatAQuickerFollowerHasShown(t *testing.T) {
	_, leader, second, third, _ := stillTrio(t)
	before := leader.raft.CommitIndex()
	release, written := hold(t, &leader.machine.applying), make(chan error, 1)
	go func() {
		_, err := send(t, leader, grant("b"))
		written <- err
	}()
	eventually(t, "the write is committed", func() bool { return leader.raft.CommitIndex() > before })
	wantRead(t, second, leader, "a b")
	wantRead(t, third, leader, "a b")
	if position, err := leader.ReadIndex(soon(t), leader.Witness()); position <= leader.Applied() || err != nil {
		t.Errorf("ReadIndex = %d, %v, which the leader has without the write", position, err)
	}
	release()
	check(t, <-written)
}

func TestReadCoversTheEntryThatPublishesALargeTransaction(t *testing.T) {
	g, leader, second, _, _ := stillTrio(t)
	g.rules.Store(uint32(jobRules))
	before := leader.raft.LastIndex()
	_, err := send(t, leader, grants(t, entryBudget+1))
	if check(t, err); leader.raft.LastIndex() < before+2 {
		t.Fatal("the transaction took one entry")
	}
	position, err := leader.ReadIndex(soon(t), second.Witness())
	check(t, err)
	check(t, second.Await(soon(t), func() bool { return second.Applied() >= position }))
	if got, want := len(docsIn(t, second)), 1+entryBudget+1; got != want {
		t.Errorf("the follower has %d tuples, want %d", got, want)
	}
}

func TestDeposedLeaderServesNoRead(t *testing.T) {
	g, old, second, third, nonVoter := stillTrio(t)
	g.port(old).apart.Store(true)
	g.port(nonVoter).apart.Store(true)
	elect(t, second)
	write(t, second, "b")

	// The non-voter vouches, and the others' questions get through.
	done := beginRead(within(t, time.Second), t, old)
	old.network.heartbeat("n4", old.Term())
	wantNoRead(t, old, old, nonVoter, second, third)
	if err := <-done; err == nil || !old.Leads() {
		t.Errorf("the read ended with %v, and Leads = %v", err, old.Leads())
	}
}

func TestDeposedLeaderTakesNoRefusalForAVote(t *testing.T) {
	g, old, second, _, _ := stillTrio(t)
	g.port(old).apart.Store(true)
	elect(t, second)
	g.port(old).apart.Store(false)
	wantNoRead(t, old, old)
}

func TestLateAnswersServeOnlyEarlierReads(t *testing.T) {
	g, old, second, _, _ := stillTrio(t)
	p := g.port(old)
	release := hold(t, &p.answers)
	earlier := beginRead(soon(t), t, old)
	eventually(t, "both voters have answered", func() bool { return p.held.Load() == 2 })
	p.apart.Store(true)
	elect(t, second)
	write(t, second, "b")

	later := beginRead(within(t, time.Second), t, old)
	release()
	check(t, <-earlier)
	if err := <-later; err == nil {
		t.Error("a read was served that began after the successor's write")
	}
}

func TestNewLeaderServesNoReadUntilItHasCaughtUp(t *testing.T) {
	g, old, second, third, _ := stillTrio(t)
	release := hold(t, &second.machine.applying)
	write(t, old, "b")
	eventually(t, "it has the write", func() bool { return second.raft.LastIndex() == old.raft.LastIndex() })
	g.port(old).apart.Store(true)
	campaign(t, second)
	eventually(t, "it is elected", func() bool { return second.raft.State() == raft.Leader })
	wantNoRead(t, second, second, third)

	release()
	eventually(t, "it leads", second.Leads)
	wantRead(t, second, second, "a b") // though its log ends in entries that no index gets
	wantRead(t, third, second, "a b")
}

func TestReadsFollowATransferOfLeadership(t *testing.T) {
	g, old, heir, _, _ := stillTrio(t)
	check(t, old.Resign(soon(t), heir.config.ID))
	eventually(t, "the heir leads", heir.Leads)
	write(t, heir, "b")
	wantNoRead(t, old, g.all...)
	for _, s := range g.all {
		wantRead(t, s, heir, "a b")
	}
}

func TestReadsCountTheNewestVoters(t *testing.T) {
	g, leader, second, third, fourth := stillTrio(t)
	check(t, leader.SetMember(soon(t), Member{"n4", true}))
	g.port(third).apart.Store(true)
	wantRead(t, second, leader, "a")
	g.port(fourth).apart.Store(true)
	wantNoRead(t, leader, leader, second) // two of four
}

func TestNonVotersDoNotVouchEvenAsAMajority(t *testing.T) {
	g, leader, voter, demoted, nonVoter := stillTrio(t)
	check(t, leader.SetMember(soon(t), Member{ID: "n3"}))
	g.port(voter).apart.Store(true)
	done := beginRead(within(t, time.Second), t, leader)
	leader.network.heartbeat("n3", leader.Term())
	leader.network.heartbeat("n4", leader.Term())
	wantNoRead(t, leader, demoted, nonVoter)
	if err := <-done; err == nil {
		t.Error("a read was served with one voter of two")
	}
}

func TestBarrierWaitsForWhatIsNotCommittedAndAReadDoesNot(t *testing.T) {
	g, leader, second, _, _ := stillTrio(t)
	release, removed := hold(t, &g.port(leader).answers), make(chan error, 1)
	go func() { removed <- leader.RemoveMember(soon(t), "n4") }()
	eventually(t, "the change is in the log", func() bool { return len(leader.Members()) == 3 })
	change := leader.raft.LastIndex()
	if position, err := leader.ReadIndex(soon(t), second.Witness()); position >= change || err != nil {
		t.Errorf("ReadIndex = %d, %v", position, err)
	}
	wantNoRead(t, leader)
	release()
	if position, err := leader.Barrier(soon(t)); position != change || err != nil {
		t.Errorf("Barrier = %d, %v; want %d", position, err, change)
	}
	check(t, <-removed)
}

func TestLeaderIsAloneOnlyOnceItHasAppliedTheLastRemoval(t *testing.T) {
	_, leader, _, _, _ := stillTrio(t)
	check(t, errors.Join(leader.RemoveMember(soon(t), "n2"), leader.RemoveMember(soon(t), "n3")))
	wantRead(t, leader, leader, "a")
	release, removed := hold(t, &leader.machine.applying), make(chan error, 1)
	go func() { removed <- leader.RemoveMember(soon(t), "n4") }()
	eventually(t, "the change is in the log", func() bool { return len(leader.Members()) == 1 })
	early := leader.Alone()
	release()
	if check(t, <-removed); early || !leader.Alone() {
		t.Errorf("Alone = %v, and then %v", early, leader.Alone())
	}
	wantRead(t, leader, leader, "a")
}
