package raftstore

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"
)

func TestLeaderVouchesWhileAnEntryIsSlowButNotOnceCutOff(t *testing.T) {
	t.Parallel()
	g := newTrio(t)
	leader, _, _ := g.leader()
	write(t, leader, "a")
	want := leader.Applied()

	leader.machine.applying.Lock()
	slow := leader.raft.Apply(nil, 0)
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
	defer cancel()
	got, err := leader.Acknowledged(ctx)
	if leader.machine.applying.Unlock(); got != want || err != nil {
		t.Errorf("Acknowledged = %d, %v; want %d", got, err, want)
	}
	check(t, slow.Error())

	g.port(leader).cutOff.Store(true)
	if got, err := leader.Acknowledged(ctx); !errors.Is(err, ErrNotLeader) {
		t.Errorf("once it is cut off, Acknowledged = %d, %v", got, err)
	}
}

func TestReplicaThatIsStoppingTakesNoHeartbeat(t *testing.T) {
	_, leader, second, _, _ := stillTrio(t)
	second.network.stopHeartbeats()
	later := &raft.AppendEntriesRequest{RPCHeader: leader.network.header, Term: leader.Term() + 1}
	err := leader.network.NetworkTransport.AppendEntries("n2", "n2", later, &raft.AppendEntriesResponse{})
	if term := second.raft.CurrentTerm(); err == nil || term == later.Term {
		t.Errorf("the heartbeat ended with %v, and the term is %d", err, term)
	}
}

func TestLateSnapshotLeavesALogThatHasGoneOnFromIt(t *testing.T) {
	t.Parallel()
	s := open(t, configOn(vfs.NewMem()))
	write(t, s, "a", "b")
	last := s.raft.LastIndex()
	late := &raft.InstallSnapshotRequest{Term: s.Term(), LastLogIndex: last - 1, LastLogTerm: s.Term()}
	answer := (&transport{shard: s}).install(late, strings.NewReader(""))
	if end, err := s.log.LastIndex(); !answer.Response.(*raft.InstallSnapshotResponse).Success || end != last || err != nil {
		t.Errorf("the answer is %+v, and the log ends at %d, not %d: %v", answer.Response, end, last, err)
	}
}

func TestAppendHasTheEntriesThatFitAndAtLeastOne(t *testing.T) {
	entries := []*raft.Log{{Data: make([]byte, 10)}, {Data: make([]byte, 5)}, {}, {Data: make([]byte, 1)}}
	for size, want := range map[int]int{1: 1, 14: 1, 15: 3, 16: 4} {
		if got := len(leading(entries, size)); got != want {
			t.Errorf("%d entries fit in %d bytes, want %d", got, size, want)
		}
	}
}

func TestCallEndsOnlyWithoutProgress(t *testing.T) {
	t.Parallel()
	const quiet = 300 * time.Millisecond
	request := make([]byte, 1<<20)
	for name, c := range map[string]struct {
		reading, thinking time.Duration // for each sixteenth of the request, and then
		alive, answered   bool
	}{
		"a slow link":                 {reading: quiet / 6, answered: true},
		"a slow peer that is alive":   {thinking: 3 * quiet, alive: true, answered: true},
		"a peer that has gone silent": {thinking: time.Hour},
		"a link that has gone silent": {reading: time.Hour, alive: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			near, far := net.Pipe()
			conn := &outbound{Conn: near, silence: quiet, heard: &moment{}}
			defer func() { check(t, errors.Join(near.Close(), far.Close())) }()
			pass := func(d time.Duration) {
				for began := time.Now(); time.Since(began) < d && t.Context().Err() == nil; time.Sleep(quiet / 30) {
					if c.alive {
						conn.heard.mark()
					}
				}
			}
			go func() {
				for part := range slices.Chunk(slices.Clone(request), len(request)/16) {
					pass(c.reading)
					_, _ = io.ReadFull(far, part)
				}
				pass(c.thinking)
				_, _ = far.Write([]byte{1})
			}()
			check(t, conn.SetDeadline(time.Now().Add(quiet)))
			_, err := conn.Write(request)
			if err == nil {
				_, err = conn.Read(make([]byte, 1))
			}
			if (err == nil) != c.answered {
				t.Errorf("the call ended with %v", err)
			}
		})
	}
}

func TestReceiverGivesUpOnACallThatStopsHalfway(t *testing.T) {
	t.Parallel()
	near, far := net.Pipe()
	go func() { _, _ = far.Write([]byte("half")) }()
	if got, err := io.ReadAll(&inbound{Conn: near, silence: time.Millisecond}); string(got) != "half" || err == nil {
		t.Errorf("it read %q, and then %v", got, err)
	}
}
