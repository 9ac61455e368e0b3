package raftstore

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore/internal/logpb"
)

// All tenants of a shard wait for each entry, so none may be large or take long. A
// command that would be either becomes a job, which takes several entries:
//
//   - If it is large, it crosses the log in pieces, which each replica keeps in a blob.
//     Then an entry starts the job.
//   - If it runs out of its entry's budget, that entry starts a job for the rest of it.
//
// Starting locks the command's tenants, and the records that it expects or sets. Other
// commands that would change those do nothing, and are proposed again later. So every
// replica can run the job's next transaction in the background (runs.go), from the same
// state to the same result, and out of sight. That is one turn. Once the leader's own run
// is ready, it appends an entry that finishes the turn: each replica waits for its run,
// commits it, and goes on with the command for as long as an entry may take. If it runs
// out again, the next turn begins.
//
// Only the pieces and the list of jobs are replicated. A replica that is restarted or
// restored runs the turn afresh, and whoever leads can finish it.

// jobRules are the first that have jobs.
const jobRules index.Rules = 3

// jobsRecord holds a logpb.Jobs.
const jobsRecord = "\x00jobs"

// These are variables for the sake of tests.
var (
	// entryBudget is the work of one entry, in tuples. It is part of the rules.
	entryBudget = 16_384
	// pieceSize is the most of a command that a leader puts in one entry.
	pieceSize = 256 << 10
)

// The responses to an entry that has done nothing, beside ErrConflict.
var (
	errLocked    = errors.New("a job has locked what the command would change")
	errOutOfStep = errors.New("the job is not at that step")
)

type jobs []*logpb.Job

func decodeJobs(stored []byte) (jobs, error) {
	if len(stored) == 0 {
		return nil, nil
	}
	var all logpb.Jobs
	if err := all.UnmarshalVT(stored); err != nil {
		return nil, fmt.Errorf("read the jobs: %w", err)
	}
	return all.Jobs, nil
}

func (all jobs) find(ticket uint64) *logpb.Job {
	if i := slices.IndexFunc(all, func(j *logpb.Job) bool { return j.Ticket == ticket }); i >= 0 {
		return all[i]
	}
	return nil
}

// turnOf returns the position at which a job's turn began, or zero if it has not started.
func turnOf(j *logpb.Job) uint64 { return j.GetAt().GetPosition() }

// block reports whether a command would change what some job has locked.
func (all jobs) block(o *logpb.Outline) bool {
	meet := func(a, b []string) bool {
		return slices.ContainsFunc(a, func(name string) bool { return slices.Contains(b, name) })
	}
	return slices.ContainsFunc(all, func(j *logpb.Job) bool {
		return meet(j.Tenants[j.GetAt().GetWrite():], o.Tenants) || meet(j.Records, o.Set)
	})
}

func (a *applier) keepJobs(all jobs) error {
	stored, err := (&logpb.Jobs{Jobs: all}).MarshalVT()
	if err != nil {
		return err
	}
	return a.batch.SetRecord(jobsRecord, stored)
}

func (a *applier) start(j *logpb.Job, o *logpb.Outline, at *logpb.Progress) {
	j.Tenants, j.Records, j.Rules, j.At = o.Tenants, o.Set, uint32(max(a.rules, a.db.Rules())), at
	for _, r := range o.Expect {
		j.Records = append(j.Records, r.Name)
	}
}

func (a *applier) end(all jobs, j *logpb.Job) error {
	others := slices.DeleteFunc(all, func(other *logpb.Job) bool { return other == j })
	return errors.Join(a.batch.DeleteBlob(j.Ticket, j.Pieces), a.keepJobs(others))
}

// step applies one of a job's entries.
func (a *applier) step(position uint64, entry *logpb.Command, all jobs) (*applied, error) {
	s, j := entry.Step, all.find(entry.Ticket)
	if j == nil && s.Kind == logpb.Step_KIND_PIECE {
		j = &logpb.Job{Ticket: entry.Ticket}
		all = append(all, j)
	}
	if started := j.GetAt() != nil; j == nil || started != (s.Kind == logpb.Step_KIND_FINISH) || s.Number != cmp.Or(turnOf(j), uint64(j.Pieces)) {
		return &applied{err: errOutOfStep}, nil
	}
	switch s.Kind {
	case logpb.Step_KIND_PIECE:
		return &applied{}, errors.Join(a.addPiece(j, s.Piece), a.keepJobs(all))
	case logpb.Step_KIND_START:
		if all.block(s.Outline) {
			return &applied{err: errLocked}, nil
		} else if !expected(s.Outline.Expect, a.batch.Record) {
			return &applied{err: ErrConflict}, a.end(all, j)
		}
		// The command has the stamp of this entry, since none of its tenants can have a later one.
		stamp, err := (&logpb.Command{Time: entry.Time, Seed: entry.Seed}).MarshalVT()
		a.start(j, s.Outline, &logpb.Progress{Position: position})
		return &applied{outcomes: make([]Outcome, len(j.Tenants)), deferred: true}, errors.Join(err, a.addPiece(j, stamp), a.keepJobs(all))
	case logpb.Step_KIND_FINISH:
		return a.finish(position, all, j)
	case logpb.Step_KIND_ABANDON:
		return &applied{}, a.end(all, j)
	}
	return nil, fmt.Errorf("a job has a step of the unknown kind %d", s.Kind)
}

func (a *applier) addPiece(j *logpb.Job, piece []byte) error {
	j.Pieces++
	return a.batch.SetBlob(j.Ticket, j.Pieces-1, piece)
}

// finish ends a turn. The run's batch becomes the applier's, so that the transaction is
// stored together with the job's progress and the entry's position.
func (a *applier) finish(position uint64, all jobs, j *logpb.Job) (*applied, error) {
	var r *run
	if err := a.between(func() (err error) { r, err = a.takeRun(j); return err }); err != nil {
		return nil, err
	}
	response := &applied{outcomes: make([]Outcome, len(j.Tenants))}
	at := j.At
	var err error
	if r.batch != nil {
		a.batch.Close()
		a.batch, r.batch = r.batch, nil
		a.batch.Join()
		err, at.Transaction = response.outcomes[at.Write].add(r.result, r.err, at), at.Transaction+1
	} else if err = a.setAside(inRunOf(j)); isRefusal(err) {
		err = nil // proceed meets it again
	}
	if at.Position = position; err == nil {
		err = a.proceed(r.command, at, response)
	}
	switch {
	case err != nil:
		return nil, err
	case response.deferred:
		return response, a.keepJobs(all)
	}
	return response, a.end(all, j)
}

func isRefusal(err error) bool {
	_, ok := errors.AsType[*index.Error](err)
	return ok
}
