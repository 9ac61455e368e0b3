//go:build faults

package traffic

import (
	"context"
	"fmt"
	"slices"
	"sort"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/model"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
)

// Histories finds out what became of every write, once the clients have stopped.
func (t *Traffic) Histories(ctx context.Context) ([]model.History, error) {
	histories := make([]model.History, len(t.journals))
	for i, j := range t.journals {
		// One attempt asks about every write, so it may outlast the patience for further ones.
		err := t.cluster.Await(ctx, "the last state of tenant "+j.Name, func(context.Context) error {
			ctx, cancel := context.WithTimeout(ctx, rig.Patience+time.Duration(len(j.history.Writes))*20*time.Millisecond)
			defer cancel()
			s := settlement{History: j.history, conn: t.cluster.Nodes[0].Conn}
			err := s.settle(As(ctx, j.Name), j)
			if err == nil {
				err = t.readAudit(As(ctx, j.Name), s.Writes)
			}
			histories[i] = s.History
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return histories, nil
}

// A settlement completes a history from the receipts that its writes left.
type settlement struct {
	model.History
	conn *remote.Conn
	last token
	err  error // of the first search that failed
}

func (s *settlement) settle(ctx context.Context, j *journal) error {
	s.Writes = slices.Clone(s.Writes)
	if err := s.readLast(ctx); err != nil {
		return err
	}
	if j.Source == API {
		s.placeDoubts(ctx)
	} else {
		s.placeRecords(ctx, j.moves)
	}
	return s.err
}

func (s *settlement) readLast(ctx context.Context) error {
	viewers, text, err := checkEach(ctx, s.conn, zed.FullyConsistent())
	if err != nil {
		return err
	}
	if s.last, err = parseToken(text); err != nil {
		return err
	}
	s.Final = model.State{Revision: s.last.revision, Viewers: viewers}
	tuples := map[string]bool{}
	request := &rosettev1.ExportRequest{Consistency: &rosettev1.Consistency{Requirement: &rosettev1.Consistency_At{At: text}}}
	for part, err := range remote.Each(s.conn.Changelog.Export(ctx, request)) {
		if err != nil {
			return fmt.Errorf("export: %w", err)
		}
		for _, tuple := range part.Entry.GetTouch() {
			tuples[tuple] = true
		}
	}
	for i, w := range s.Writes {
		s.Writes[i].Kept = tuples[receipt(w.ID)]
	}
	return nil
}

// placeDoubts finds the revisions of the writes that were applied without a token.
func (s *settlement) placeDoubts(ctx context.Context) {
	for i, w := range s.Writes {
		if w.Kept && w.Outcome != model.Succeeded {
			s.Writes[i].Revision = s.firstWith(ctx, w.ID, model.Initial.Revision)
		}
	}
}

// placeRecords finds the revisions of records, and so of the positions that reads
// named. Each move may account for one revision that no record made. A record
// applied twice makes another, which is left for validation to find.
func (s *settlement) placeRecords(ctx context.Context, moves []model.Call) {
	revisions, next := map[int]uint64{}, model.Initial.Revision+1
	skipTo := func(revision uint64) {
		for ; next < revision && len(moves) > 0; next, moves = next+1, moves[1:] {
			s.Writes = append(s.Writes, model.Write{Call: moves[0], Kept: true, Revision: next})
		}
		next = revision + 1
	}
	for i, w := range s.Writes { // which does not reach the moves that it appends
		if !w.Kept {
			continue
		}
		revision := next
		if !s.has(ctx, w.ID, revision) {
			revision = s.firstWith(ctx, w.ID, revision)
		}
		s.Writes[i].Revision, revisions[w.ID] = revision, revision
		skipTo(revision)
	}
	skipTo(s.last.revision + 1)
	for i, r := range s.Reads {
		if r.Point.Record != 0 {
			s.Reads[i].Point.Revision = revisions[r.Point.Record]
		}
	}
}

// firstWith returns the first revision, from one on, that has a write's receipt.
func (s *settlement) firstWith(ctx context.Context, id int, from uint64) uint64 {
	return from + uint64(sort.Search(int(s.last.revision)-int(from), func(i int) bool { return s.has(ctx, id, from+uint64(i)) }))
}

func (s *settlement) has(ctx context.Context, id int, revision uint64) bool {
	if s.err != nil || revision > s.last.revision {
		return false
	}
	r := relationship(receipt(id))
	var answer *v1.CheckPermissionResponse
	answer, s.err = s.conn.Permissions.CheckPermission(ctx, &v1.CheckPermissionRequest{
		Consistency: zed.At(s.last.at(revision)), Resource: r.Resource, Permission: r.Relation, Subject: r.Subject,
	})
	return zed.Access(answer.GetPermissionship()) == index.Allowed
}
