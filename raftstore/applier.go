package raftstore

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore/internal/logpb"
)

// progressRecord holds a logpb.Progress. Before there were jobs, a small command could
// make a large batch, so a batch may end between two of its transactions, and says where.
const progressRecord = "\x00progress"

// An applier applies a run of commands, in as few batches as memory allows.
type applier struct {
	*machine
	batch *index.Batch
	rules index.Rules // the newest of its entries
	done  uint64      // the last entry that is wholly in the index or the batch
}

// An applied is the response to an entry.
type applied struct {
	outcomes []Outcome // for each write of its command, what this entry has done
	deferred bool      // the rest of the command is a job
	err      error     // why it did nothing
	took     time.Duration
}

// apply returns the response to an entry. An error is a fault of the replica.
func (a *applier) apply(position uint64, data []byte) (*applied, error) {
	rules, data, err := cutRules(data)
	if err == nil {
		err = a.follow(rules)
	}
	if err == nil && a.hasJobs() && a.batch.Full() {
		err = a.commit()
	}
	if err != nil {
		return nil, err
	}
	var command logpb.Command
	var at logpb.Progress
	if err := errors.Join(command.UnmarshalVT(data), at.UnmarshalVT(a.batch.Record(progressRecord))); err != nil {
		return nil, err
	}
	if at.Position != position {
		at = logpb.Progress{Position: position}
	}
	jobs, err := decodeJobs(a.batch.Record(jobsRecord))
	switch {
	case err != nil:
		return nil, err
	case command.Step != nil:
		return a.step(position, &command, jobs)
	case len(jobs) > 0 && jobs.block(outlineOf(&command)):
		return &applied{err: errLocked}, nil
	case !expected(command.Expect, a.batch.Record):
		return &applied{err: ErrConflict}, nil
	case command.Transfer != nil:
		return &applied{outcomes: []Outcome{}}, a.transfer(position, &command)
	case command.Checkpoint != "":
		if err := a.commit(); err != nil {
			return nil, err
		}
		a.checkpoints.add(command.Checkpoint, a.batch.Checkpoint())
	}
	response := &applied{outcomes: make([]Outcome, len(command.Writes))}
	if err := a.proceed(&command, &at, response); err != nil || !response.deferred {
		return response, err
	}
	j := &logpb.Job{Ticket: cmp.Or(command.Ticket, position), Pieces: 1}
	a.start(j, outlineOf(&command), &at)
	return response, errors.Join(a.batch.SetBlob(j.Ticket, 0, data), a.keepJobs(append(jobs, j)))
}

// follow has the next entry applied by some rules. Newer ones start a batch.
func (a *applier) follow(rules index.Rules) error {
	newer := rules > max(a.rules, a.db.Rules())
	if a.rules = max(a.rules, rules); newer {
		return a.commit()
	}
	return a.batch.Follow(rules)
}

func (a *applier) hasJobs() bool { return max(a.rules, a.db.Rules()) >= jobRules }

func expected(records []*logpb.Record, stored func(name string) []byte) bool {
	for _, r := range records {
		has := recordOf(r.Name, stored(r.Name))
		if len(r.Value) > 0 && !bytes.Equal(has.Value, r.Value) || len(r.Value) == 0 && has.Version != r.Version {
			return false
		}
	}
	return true
}

// transfer gives one a batch to itself, as it needs.
func (a *applier) transfer(position uint64, command *logpb.Command) error {
	t := command.Transfer
	err := a.commit()
	if err == nil {
		err = a.batch.Transfer(&index.Transfer{Tenant: t.Tenant, Drop: t.Drop, Parcel: t.Parcel, Adopt: t.Adopt})
	}
	if err == nil && t.Drop {
		err = a.takeBack(t.Tenant)
	}
	if err == nil {
		err = a.set(position, command.Set)
	}
	if a.done = position; err == nil {
		err = a.commit()
	}
	return err
}

func (a *applier) set(position uint64, records []*logpb.Record) error {
	for _, r := range records {
		var stored []byte
		if len(r.Value) > 0 {
			stored = append(binary.BigEndian.AppendUint64(nil, position), r.Value...)
		}
		if err := a.batch.SetRecord(r.Name, stored); err != nil {
			return err
		}
	}
	return nil
}

// proceed applies a command from some point on, to its end or for as long as one entry may take.
func (a *applier) proceed(command *logpb.Command, at *logpb.Progress, response *applied) error {
	a.batch.Budget(entryBudget)
	for ; int(at.Write) < len(command.Writes); at.Write, at.Transaction = at.Write+1, 0 {
		w, o := command.Writes[at.Write], &response.outcomes[at.Write]
		for ; o.Refusal == nil && int(at.Transaction) < len(w.Transactions); at.Transaction++ {
			result, err := a.write(command, at)
			a.watch.current.Store(nil) // whatever takes long from here on is not this write
			if response.deferred = errors.Is(err, index.ErrOverBudget); response.deferred {
				return nil
			} else if err := o.add(result, err, at); err != nil {
				return err
			}
		}
	}
	if at.Refused {
		return nil
	}
	return a.set(at.Position, command.Set)
}

// add takes what became of the next transaction, unless that is a fault.
func (o *Outcome) add(result index.Result, err error, at *logpb.Progress) error {
	if errors.As(err, &o.Refusal) {
		at.Refused = true
		return nil
	}
	o.Results = append(o.Results, result)
	return err
}

// write applies one transaction.
func (a *applier) write(command *logpb.Command, at *logpb.Progress) (index.Result, error) {
	write := SetAside{command.Writes[at.Write].Tenant, at.Position, int64(at.Transaction)}
	if err := a.setAside(write); err != nil {
		return index.Result{}, err
	}
	a.watch.set(write)
	if a.hasJobs() {
		return applyAt(a.batch, command, at)
	}
	// The earlier rules apply a command in its one entry, however long that takes. A
	// transaction that writes much is given a batch of its own, so that it can spill.
	if !a.batch.Full() {
		a.batch.Budget(8 * entryBudget)
		if result, err := applyAt(a.batch, command, at); !errors.Is(err, index.ErrOverBudget) {
			return result, err
		}
	}
	if err := a.commitUpTo(at); err != nil {
		return index.Result{}, err
	}
	return applyAt(a.batch, command, at)
}

func applyAt(b *index.Batch, command *logpb.Command, at *logpb.Progress) (index.Result, error) {
	w := command.Writes[at.Write]
	tx, err := decodeTransaction(w.Transactions[at.Transaction])
	if err != nil {
		// Not wrapped, or a tuple that cannot be parsed would pass for a refusal.
		return index.Result{}, errors.New("decode a transaction: " + err.Error())
	}
	copy(tx.Seed[:], command.Seed)
	return b.Apply(w.Tenant, tx, time.Unix(0, command.Time))
}

func (a *applier) commitUpTo(at *logpb.Progress) error {
	progress, err := at.MarshalVT()
	if err == nil {
		err = a.batch.SetRecord(progressRecord, progress)
	}
	if err != nil {
		return err
	}
	return a.commit()
}

// commit ends the batch, and starts another.
func (a *applier) commit() error { return a.between(func() error { return nil }) }

// between is commit, with something to do while no batch is open.
func (a *applier) between(fn func() error) error {
	err := a.batch.Commit(a.done)
	if a.batch.Close(); err == nil {
		err = fn()
	}
	a.batch = a.db.NewBatch()
	return errors.Join(err, a.batch.Follow(a.rules))
}
