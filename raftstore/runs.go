package raftstore

import (
	"context"
	"log/slog"
	"sync"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore/internal/logpb"
)

// A run is one replica's work on one turn of a job: a transaction, in a batch that is aside.
type run struct {
	turn   uint64
	cancel context.CancelFunc
	ready  chan struct{} // closed once the fields below are set

	command *logpb.Command
	batch   *index.Batch // nil if the turn has no transaction to run
	result  index.Result
	err     error
}

// runs has the last run of each job, by ticket. Only a holder of machine.applying changes it.
type runs struct{ sync.Map }

func (rs *runs) of(ticket uint64) *run {
	found, _ := rs.Load(ticket)
	r, _ := found.(*run)
	return r
}

// A run holds its command and its changes in memory, so only a few go on at once in the
// whole process. Those of huge commands take turns among themselves, and delay no others.
var hugeRuns, otherRuns = make(chan struct{}, 1), make(chan struct{}, 4)

const hugePieces = 64

// matchRuns makes the runs those of the committed jobs. No batch may be open.
func (m *machine) matchRuns() error {
	all, err := decodeJobs(m.db.Record(jobsRecord))
	if err != nil {
		return err
	}
	for ticket, r := range m.runs.Range {
		if all.find(ticket.(uint64)) == nil {
			r.(*run).stop()
			m.runs.Delete(ticket)
		}
	}
	for _, j := range all {
		if last := m.runs.of(j.Ticket); j.At != nil && (last == nil || last.turn != turnOf(j)) {
			m.runs.Store(j.Ticket, m.startRun(j, last))
		}
	}
	return nil
}

func (m *machine) stopRuns() {
	for _, r := range m.runs.Range {
		r.(*run).stop()
	}
	m.runs.Clear()
}

func (r *run) stop() {
	r.cancel()
	if <-r.ready; r.batch != nil {
		r.batch.Close()
	}
}

// startRun takes the command from the job's last run, if there was one.
func (m *machine) startRun(j *logpb.Job, last *run) *run {
	ctx, cancel := context.WithCancel(m.stopped)
	r := &run{turn: turnOf(j), cancel: cancel, ready: make(chan struct{})}
	if last != nil {
		last.stop()
		r.command = last.command
	}
	tenant, slots := j.Tenants[j.At.Write], otherRuns
	if !m.isSetAside(r.turn, tenant) {
		r.batch = m.db.NewBatchAside(ctx, tenant, index.Rules(j.Rules), m.shortOfDisk)
	}
	if j.Pieces > hugePieces {
		slots = hugeRuns
	}
	go func() {
		select {
		case <-ctx.Done():
			r.err = ctx.Err()
		case slots <- struct{}{}:
			w := newWatch(m.config.Logger, slog.LevelInfo)
			w.set(r.turn, tenant)
			r.err = w.over(func() error { return r.work(m.db, j) })
			<-slots
		}
		close(r.ready)
		m.announce()
	}()
	return r
}

func (r *run) work(db *index.DB, j *logpb.Job) (err error) {
	if r.command == nil {
		data, err := db.Blob(j.Ticket, j.Pieces)
		if err != nil {
			return err
		}
		r.command = &logpb.Command{}
		if err := r.command.UnmarshalVT(data); err != nil {
			return err
		}
	}
	if r.batch != nil && int(j.At.Transaction) == len(r.command.Writes[j.At.Write].Transactions) {
		r.batch.Close()
		r.batch = nil
	}
	if r.batch != nil {
		r.result, err = applyAt(r.batch, r.command, j.At)
	}
	return err
}

func (r *run) isReady() bool {
	select {
	case <-r.ready:
		return true
	default:
		return false
	}
}

// takeRun waits for the run of a committed job. No batch may be open.
func (m *machine) takeRun(j *logpb.Job) (*run, error) {
	if err := m.matchRuns(); err != nil {
		return nil, err
	}
	m.announce() // of the entries before, which need not wait
	r := m.runs.of(j.Ticket)
	if <-r.ready; r.err != nil && !isRefusal(r.err) {
		return nil, r.err
	}
	return r, nil
}
