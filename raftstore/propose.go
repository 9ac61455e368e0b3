package raftstore

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore/internal/logpb"
)

// Propose commits a command that [Command.Do] has encoded, if this replica leads. It
// first waits for any large transaction of the same tenants.
func (s *Shard) Propose(ctx context.Context, command []byte) ([]Outcome, error) {
	if !s.Leads() {
		return nil, ErrNotLeader
	}
	skimmed, err := skim(command)
	if err = cmp.Or(err, ctx.Err(), s.checkDisk(command)); err != nil {
		return nil, err
	}
	p, outline := proposal{Shard: s, term: s.Term()}, outlineOf(skimmed)
	var random [8]byte
	_, _ = rand.Read(random[:]) // it cannot fail
	var tenant string           // a feed's commands, and those of no tenant, share a queue
	if p.ticket = binary.BigEndian.Uint64(random[:]); len(outline.Tenants) == 1 {
		tenant = outline.Tenants[0]
	}
	var leave func()
	if p.queue, leave, err = s.queues.enter(tenant, p.ticket, len(command)); err != nil {
		return nil, err
	}
	defer leave()

	if len(command) > pieceSize && len(skimmed.Writes) > 0 && s.nextRules() >= jobRules {
		if !expected(outline.Expect, s.db.Record) { // which it would only hear after the last piece
			return nil, ErrConflict
		} else if command, err = p.sendPieces(ctx, command, outline); err != nil {
			return nil, err
		}
	}
	response, err := p.appendOnceUnlocked(ctx, command, outline)
	if err != nil {
		return nil, err
	}
	return p.finishJob(ctx, response)
}

// A proposal is a command that a leader is committing.
type proposal struct {
	*Shard
	term   uint64
	ticket uint64
	queue  *queue // nil for a job that the leader has found without a proposer
}

func (p *proposal) deposed() bool { return p.Term() != p.term }

// sendPieces returns the command that starts the job.
func (p *proposal) sendPieces(ctx context.Context, command []byte, outline *logpb.Outline) ([]byte, error) {
	var sent uint64
	for piece := range slices.Chunk(command, pieceSize) {
		_, err := p.appendStep(ctx, &logpb.Step{Kind: logpb.Step_KIND_PIECE, Number: sent, Piece: piece})
		if sent++; errors.Is(err, ErrOutcomeUnknown) { // of a piece, which changes nothing
			return nil, cmp.Or(ctx.Err(), ErrNotLeader)
		} else if err != nil {
			return nil, err
		}
	}
	return (&logpb.Command{Step: &logpb.Step{Kind: logpb.Step_KIND_START, Number: sent, Outline: outline}}).MarshalVT()
}

func (p *proposal) appendOnceUnlocked(ctx context.Context, command []byte, outline *logpb.Outline) (*applied, error) {
	for {
		if err := p.Await(ctx, func() bool { return !p.jobs().block(outline) || p.deposed() }); err != nil {
			return nil, err
		}
		if response, err := p.append(ctx, command); !errors.Is(err, errLocked) {
			return response, err
		}
	}
}

// finishJob takes a command's job, if it has one, through all of its turns.
func (p *proposal) finishJob(ctx context.Context, response *applied) ([]Outcome, error) {
	outcomes := response.outcomes
	for response.deferred {
		var err error
		if response, err = p.finishTurn(ctx); errors.Is(err, ErrOutcomeUnknown) {
			return nil, err
		} else if err != nil {
			// Not wrapped: whatever it says, some of the command may have been applied, or may yet be.
			return nil, fmt.Errorf("%w: %s", ErrOutcomeUnknown, err.Error())
		}
		for i, o := range response.outcomes {
			outcomes[i] = Outcome{append(outcomes[i].Results, o.Results...), cmp.Or(outcomes[i].Refusal, o.Refusal)}
		}
	}
	return outcomes, nil
}

func (p *proposal) finishTurn(ctx context.Context) (*applied, error) {
	var turn uint64
	err := p.Await(ctx, func() bool {
		r := p.machine.runs.of(p.ticket)
		turn = turnOf(p.jobs().find(p.ticket))
		return r != nil && r.turn == turn && r.isReady() || turn == 0 || p.deposed()
	})
	if err != nil {
		return nil, err
	} else if turn == 0 {
		return nil, errOutOfStep
	}
	return p.appendStep(ctx, &logpb.Step{Kind: logpb.Step_KIND_FINISH, Number: turn})
}

func (p *proposal) appendStep(ctx context.Context, step *logpb.Step) (*applied, error) {
	command, err := (&logpb.Command{Step: step}).MarshalVT()
	if err != nil {
		return nil, err
	}
	return p.append(ctx, command)
}

// append commits one entry.
func (p *proposal) append(ctx context.Context, command []byte) (*applied, error) {
	done := func(time.Duration) {}
	if p.queue != nil {
		var err error
		if done, err = p.queue.admit(ctx, len(command)); err != nil {
			return nil, err
		}
	}
	entry, err := p.stamped(command)
	if err != nil {
		done(0)
		return nil, err
	}
	var response any
	err = p.await(ctx, func() error {
		var took time.Duration
		defer func() { done(took) }()
		future := p.raft.Apply(entry, 0)
		if err := future.Error(); err != nil {
			return err
		}
		response = future.Response()
		if a, ok := response.(*applied); ok {
			took = a.took
		}
		return nil
	})
	switch {
	case errors.Is(err, raft.ErrNotLeader), errors.Is(err, raft.ErrLeadershipTransferInProgress):
		return nil, ErrNotLeader
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
	}
	switch response := response.(type) {
	case *applied:
		if errors.Is(response.err, errOutOfStep) { // another leader has had the job meanwhile
			return nil, ErrNotLeader
		}
		return response, response.err
	case error:
		return nil, response
	}
	return nil, ErrOutcomeUnknown // a snapshot had already brought its effects
}

// stamped returns a command's entry, with what the leader decides for all replicas.
func (p *proposal) stamped(command []byte) ([]byte, error) {
	if p.deposed() {
		return nil, ErrNotLeader
	}
	now, err := p.config.Clock()
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotLeader, err) // so that the caller looks for another
	}
	seed := make([]byte, len(index.Transaction{}.Seed))
	_, _ = rand.Read(seed) // it cannot fail
	// A message's fields may come in any order, so these can go on the end.
	stamp, err := (&logpb.Command{Time: now.UnixNano(), Seed: seed, Ticket: p.ticket}).MarshalVT()
	return slices.Concat(markOf(p.nextRules()), command, stamp), err
}

// jobs returns those that the replica has committed. The applier halts if they are corrupt.
func (s *Shard) jobs() jobs {
	all, _ := decodeJobs(s.db.Record(jobsRecord))
	return all
}
