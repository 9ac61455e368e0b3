package raftstore

import (
	"time"

	"github.com/hashicorp/raft"

	"github.com/rosette-index/rosette/raftstore/internal/logpb"
)

// tendJobs starts the runs of the jobs that the replica was opened with, and ends all
// runs once it stops. Meanwhile, as leader, it sees to the jobs that nobody is
// proposing, since their caller has given up or an earlier leader had them.
func (s *Shard) tendJobs() {
	m := s.machine
	m.applying.Lock()
	if err := m.matchRuns(); err != nil {
		m.stop(err)
	}
	m.applying.Unlock()
	var stalled time.Duration
	const tick = 50 * time.Millisecond
	s.every(tick, func() {
		// Raft can elect a replica whose run is far behind, or waits for its disk. It
		// cannot lead until that is ready, while another replica may be able to.
		if stalled += tick; !m.awaitsRun.Load() || s.raft.State() != raft.Leader {
			stalled = 0
		} else if stalled > 2*s.config.ElectionTimeout {
			stalled, _ = 0, s.Resign(m.stopped, "") // or it is tried again
		}
		for _, j := range s.jobs() {
			if s.Leads() && !s.queues.has(j.Ticket) {
				s.adopt(j)
			}
		}
	})
	m.applying.Lock()
	defer m.applying.Unlock()
	m.stopRuns()
}

// adopt drops a job that has not started. One that has may have applied some of its
// transactions, and goes on once its turn is ready. Whatever fails is tried again.
func (s *Shard) adopt(j *logpb.Job) {
	p, ctx := proposal{Shard: s, term: s.Term(), ticket: j.Ticket}, s.machine.stopped
	if j.At == nil {
		_, _ = p.appendStep(ctx, &logpb.Step{Kind: logpb.Step_KIND_ABANDON, Number: uint64(j.Pieces)})
	} else if r := s.machine.runs.of(j.Ticket); r != nil && r.isReady() {
		_, _ = p.finishTurn(ctx)
	}
}
