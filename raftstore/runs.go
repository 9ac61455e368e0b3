package raftstore

import (
	"context"
	"log/slog"
	"sync"
	"time"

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
// whole process. Those that are huge take turns among themselves, and delay no others.
var hugeRuns, otherRuns = make(chan struct{}, 1), make(chan struct{}, 4)

const (
	hugePieces = 64
	hugeTenant = 1_000_000 // tuples
)

// mayRewriteAll reports whether a job's transaction, however short, may go through its
// whole tenant. Only a command of one piece is read to find that out.
func mayRewriteAll(db *index.DB, j *logpb.Job, command *logpb.Command) bool {
	if command == nil {
		if command = new(logpb.Command); j.Pieces > 1 {
			return false
		} else if data, err := db.Blob(j.Ticket, 1); err != nil || command.UnmarshalVT(data) != nil {
			return false // the run will say why
		}
	}
	tx := command.Writes[j.At.Write].Transactions[j.At.Transaction]
	return tx.Deletion != nil || tx.Schema != ""
}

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
	write, slots := inRunOf(j), otherRuns
	if !m.isSetAside(write) {
		r.batch = m.db.NewBatchAside(ctx, write.tenant, index.Rules(j.Rules), m.holdForDisk(write))
	}
	if j.Pieces > hugePieces || m.db.View(write.tenant, time.Time{}).Size() > hugeTenant && mayRewriteAll(m.db, j, r.command) {
		slots = hugeRuns
	}
	go func() {
		select {
		case <-ctx.Done():
			r.err = ctx.Err()
		case slots <- struct{}{}:
			w := &watch{logger: m.config.Logger, level: slog.LevelInfo}
			w.set(write)
			r.err = w.over(func() error { return r.work(m.db, j) })
			<-slots
		}
		close(r.ready)
		m.announce()
	}()
	return r
}

// holdForDisk returns what tells a run to wait, and warns each time that it begins to.
func (m *machine) holdForDisk(write SetAside) func() bool {
	var held bool
	return func() bool {
		was := held
		if held = m.shortOfDisk(); held && !was {
			m.config.Logger.Warn("a large write waits, since the disk is nearly full", "write", write.String())
		}
		return held
	}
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
	m.awaitsRun.Store(true)
	defer m.awaitsRun.Store(false)
	if <-r.ready; r.err != nil && !isRefusal(r.err) {
		return nil, r.err
	}
	return r, nil
}
