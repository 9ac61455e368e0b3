package spicedb

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// maxHeld bounds the size of the changes that wait for a checkpoint. More than that are
// left to a copy, whose memory is bounded.
const maxHeld = 64 << 20

// follow applies the upstream's changes from the tenant's token on. Watch is read
// while a step is being applied, since SpiceDB hangs up on a reader that pauses.
func (m *Mirror) follow(ctx context.Context, from string) error {
	watching, stop := context.WithCancelCause(ctx)
	if m.interrupt.Store(&stop); m.differs.Load() {
		stop(errDiffers)
	}
	g := m.newGuard()
	var guarding sync.WaitGroup
	guarding.Go(func() { stop(g.run(watching)) })
	defer guarding.Wait()
	steps := make(chan *step, 1)
	var ended error
	go func() {
		defer close(steps)
		ended = m.watch(watching, from, g, steps)
	}()
	defer func() {
		for stop(nil); <-steps != nil; {
			continue // the reader may be waiting to send
		}
	}()

	at := from
	for s := range steps {
		if err := m.confirm(watching, at, s.to); watching.Err() != nil {
			break
		} else if err != nil {
			return err
		} else if err := m.commit(ctx, at, s); err != nil {
			return err
		}
		at, m.silences = s.to, 0
	}
	if cause := context.Cause(watching); cause != nil {
		if errors.Is(cause, errSilent) {
			m.silences++
		}
		return cause
	} else if at == from && overflowed(ended) {
		return fmt.Errorf("%w: %w", errLost, ended)
	}
	return ended
}

// overflowed reports whether a Watch ended because its changes did not fit in one of
// SpiceDB's two buffers, or in a message. From the same token it would have the same
// changes to send, and more. The codes of these errors do not tell them from others.
func overflowed(err error) bool {
	message := status.Convert(err).Message()
	return slices.ContainsFunc([]string{"watch fell too far behind", "maximum changes byte size", "message larger than max"},
		func(mention string) bool { return strings.Contains(message, mention) })
}

// watch sends steps until the stream fails.
func (m *Mirror) watch(ctx context.Context, from string, g *guard, steps chan *step) error {
	stream, err := v1.NewWatchServiceClient(m.Upstream).Watch(ctx, &v1.WatchRequest{
		OptionalStartCursor: &v1.ZedToken{Token: from},
		OptionalUpdateKinds: []v1.WatchKind{
			v1.WatchKind_WATCH_KIND_INCLUDE_RELATIONSHIP_UPDATES, v1.WatchKind_WATCH_KIND_INCLUDE_SCHEMA_UPDATES, v1.WatchKind_WATCH_KIND_INCLUDE_CHECKPOINTS,
		},
	})
	s := newSequencer(pointOf(from))
	for err == nil {
		var r *v1.WatchResponse
		g.listening.Store(new(s.heard))
		r, err = stream.Recv()
		if g.listening.Store(nil); err == nil {
			err = m.take(ctx, s, r, steps)
		}
	}
	return fmt.Errorf("watch: %w", err)
}

func (m *Mirror) take(ctx context.Context, s *sequencer, r *v1.WatchResponse, steps chan *step) error {
	at := pointOf(r.ChangesThrough.GetToken())
	if !at.SameStore(s.reached.Revision) {
		return errOtherStore
	}
	if (len(r.Updates) > 0 || r.SchemaUpdated) && !s.repeats(at.Revision) {
		tx, err := m.transactionOf(ctx, r)
		if err != nil {
			return err
		}
		if s.hold(at.Revision, tx); s.size > maxHeld {
			return fmt.Errorf("%w: more than %d MiB of changes came without a checkpoint", errLost, maxHeld>>20)
		}
	}
	if !r.IsCheckpoint {
		return nil
	}
	if offer(steps, s.checkpoint(at)); !s.needsGoal() {
		return nil
	}
	head, err := Head(ctx, m.Upstream)
	if err == nil {
		offer(steps, s.aim(pointOf(head)))
	}
	return err
}

// offer is for the only sender on a channel with room for one step. Small steps that
// are waiting become one, so a tenant that is behind catches up in few writes.
func offer(steps chan *step, next *step) {
	const small = 1 << 20
	if next == nil {
		return
	}
	select {
	case waiting := <-steps:
		if size := waiting.size + next.size; size <= small {
			next = &step{append(waiting.transactions, next.transactions...), size, next.to}
		} else {
			steps <- waiting
		}
	default:
	}
	steps <- next
}

func (m *Mirror) transactionOf(ctx context.Context, r *v1.WatchResponse) (tx *index.Transaction, err error) {
	author, _ := zed.AuthorOf(r.OptionalTransactionMetadata)
	if tx = (&index.Transaction{Author: author}); tx.Check() != nil { // which must not keep a revocation out
		tx.Author = index.Author{}
	}
	for _, given := range r.Updates {
		if t := given.GetRelationship(); given.Operation == v1.RelationshipUpdate_OPERATION_DELETE || expiredAtZero(t) {
			// Its caveat and expiry do not matter, and must not keep it from going.
			given = &v1.RelationshipUpdate{
				Operation:    v1.RelationshipUpdate_OPERATION_DELETE,
				Relationship: &v1.Relationship{Resource: t.GetResource(), Relation: t.GetRelation(), Subject: t.GetSubject()},
			}
		}
		u, err := zed.UpdateOf(given)
		if err != nil { // Watch would send it again for ever, though it were deleted since
			return nil, lostIfUnfit(unfit(u.Tuple, err))
		} else if u.Op == index.Create { // whether the tuple could be written is not the copy's to judge
			u.Op = index.Touch
		}
		tx.Updates = append(tx.Updates, u)
	}
	if r.SchemaUpdated {
		tx.Schema, err = m.schemaAt(ctx, r.ChangesThrough.GetToken())
	}
	return tx, err
}

// confirm makes sure that Watch has left nothing out between two tokens. Where tokens
// have a schema's hash it may leave out the schema, and only the head's hash is true.
func (m *Mirror) confirm(ctx context.Context, from, to string) error {
	if pointOf(from).SchemaHash != "" || pointOf(to).SchemaHash != "" {
		return m.reach(ctx, from)
	}
	return m.retained(ctx, from)
}

func (m *Mirror) commit(ctx context.Context, from string, s *step) error {
	if len(s.transactions) == 0 {
		s.transactions = []*index.Transaction{{}}
	}
	// Should a crash or a refusal stop them halfway, the tenant is not at any token.
	after := from + trusted
	for i, tx := range s.transactions {
		if tx.Origin = (index.Origin{After: after, Upstream: partway()}); i == len(s.transactions)-1 {
			tx.Origin.Upstream = s.to + trusted
		}
		after = tx.Origin.Upstream
	}
	return lostIfUnfit(m.Apply(ctx, s.transactions...))
}
