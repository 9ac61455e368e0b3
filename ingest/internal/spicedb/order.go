package spicedb

import (
	"slices"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/token"
)

// A sequencer turns what Watch sends into steps: each transaction once, in order, and
// up to a token that names just those.
//
// On PostgreSQL, a change's token is its transaction's snapshot plus itself. Watch
// polls for what has committed and is not in its cursor, sends that in order of commit,
// and sends its next cursor as a checkpoint. That cursor is the snapshot of the last to
// commit plus this poll's transactions, so it forgets what earlier polls sent while that
// last one was open. Those come again, and not always with what followed them.
//
// Two things do hold. By a checkpoint, every transaction that any token so far includes
// has been sent. And the first sendings are in an order in which they can be applied. So:
//
//   - A change is a repeat if the tokens up to the last checkpoint, together, cover it.
//   - A checkpoint ends a step only if it covers all the tokens so far.
//   - While transactions keep overlapping, none may. The upstream's head is then taken
//     as a goal, and a step ends there once the tokens have covered it.
//
// A change's own token will not do for a goal. A transaction can wait for another that
// deletes a tuple and then write it again, without having the deletion in its snapshot.
//
// CockroachDB may send old changes again too, and holds back a change that is at exactly
// a checkpoint until the next. There, each checkpoint is the goal for the one after.
type sequencer struct {
	reached point          // where the last step ended
	whole   token.Revision // all the tokens up to the last checkpoint
	heard   token.Revision // all the tokens
	goal    *point

	held []heldChange
	size int // of held
}

// A point is a token, and what it names.
type point struct {
	text string
	token.Revision
}

func pointOf(text string) point { return point{text, token.ReadRevision(text)} }

type heldChange struct {
	at token.Revision
	tx *index.Transaction
}

// A step takes the tenant from one token to a later one.
type step struct {
	transactions []*index.Transaction
	size         int
	to           string
}

// overhead is about what a tuple or a transaction takes, in bytes, beside its long texts.
const overhead = 100

func tupleSize(t index.Tuple) int {
	return overhead + len(t.Object.ID) + len(t.Subject.ID) + len(t.Context)
}

func transactionSize(tx *index.Transaction) int {
	size := overhead + len(tx.Schema) + len(tx.Author.Actor) + len(tx.Author.Reason)
	for _, u := range tx.Updates {
		size += tupleSize(u.Tuple)
	}
	return size
}

func newSequencer(from point) *sequencer {
	return &sequencer{reached: from, whole: from.Revision, heard: from.Revision}
}

// repeats reports whether the change at a revision has come before.
func (s *sequencer) repeats(at token.Revision) bool {
	switch at.Form {
	case token.Own: // sends nothing twice, and the parts of a large change under the token before it
		return false
	case token.HybridTime:
		return s.whole.Exceeds(at)
	}
	return s.whole.Covers(at)
}

// hold takes a change that is not a repeat.
func (s *sequencer) hold(at token.Revision, tx *index.Transaction) {
	place := len(s.held)
	// PostgreSQL's order of commit is by its clock, which can be set back. A change
	// belongs before any that saw it.
	if at.Form == token.Snapshot && s.heard.Covers(at) {
		if i := slices.IndexFunc(s.held, func(c heldChange) bool { return c.at.Exceeds(at) }); i >= 0 {
			place = i
		}
	}
	s.held = slices.Insert(s.held, place, heldChange{at, tx})
	s.heard, s.size = s.heard.Union(at), s.size+transactionSize(tx)
}

// checkpoint takes one, and returns the step that it completes, or nil.
func (s *sequencer) checkpoint(at point) *step {
	s.heard = s.heard.Union(at.Revision)
	s.whole = s.heard
	if at.Form == token.HybridTime {
		var done *step
		if s.goal != nil && s.whole.Exceeds(s.goal.Revision) {
			done = s.stepTo(*s.goal)
		}
		if s.goal == nil && at.Covers(s.whole) {
			s.goal = &at
		}
		return done
	} else if at.Covers(s.whole) {
		return s.stepTo(at)
	}
	return s.stepToGoal()
}

// needsGoal reports whether the last checkpoint has left the tenant behind, with nothing to aim for.
func (s *sequencer) needsGoal() bool {
	return s.goal == nil && s.whole.Form == token.Snapshot && !s.reached.Covers(s.whole)
}

// aim takes the upstream's head as the goal, and returns the step to it if it has all come.
func (s *sequencer) aim(head point) *step {
	if head.Covers(s.reached.Revision) {
		s.goal = &head
	}
	return s.stepToGoal()
}

func (s *sequencer) stepToGoal() *step {
	if s.goal == nil || !s.whole.Covers(s.goal.Revision) {
		return nil
	}
	return s.stepTo(*s.goal)
}

// stepTo gives up the changes that a point covers. It returns nil if that goes nowhere.
func (s *sequencer) stepTo(to point) *step {
	next := &step{to: to.text}
	s.held = slices.DeleteFunc(s.held, func(c heldChange) bool {
		covered := to.Covers(c.at)
		if covered {
			next.transactions, next.size = append(next.transactions, c.tx), next.size+transactionSize(c.tx)
		}
		return covered
	})
	if s.goal = nil; next.size == 0 && s.reached.Covers(to.Revision) {
		return nil
	}
	s.reached, s.size = to, s.size-next.size
	return next
}
