//go:build integration

package clients_test

import (
	"fmt"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/rosette-index/rosette/internal/wire/zed"
)

func (s *scenario) watch() {
	for i, from := range []*v1.ZedToken{s.start, s.commits[0].token} {
		commits := s.commits[i:]
		events, checkpoint := s.follow(from, len(commits))
		if len(events) != len(commits) {
			s.t.Fatalf("got %d transactions, want %d: %v", len(events), len(commits), events)
		}
		for j, c := range commits {
			s.want("the updates", describe(events[j].Updates), describe(c.Updates))
			if got, want := events[j].OptionalTransactionMetadata, c.OptionalTransactionMetadata; (len(got.GetFields()) > 0 || want != nil) && !proto.Equal(got, want) {
				s.t.Errorf("got the metadata %v, want %v", got, want)
			}
		}
		// Tokens are opaque, so each is known by what a read at it sees.
		for token, want := range map[*v1.ZedToken]string{events[len(events)-2].ChangesThrough: "allowed []", checkpoint: "denied []"} {
			q := s.asking("doc:a#view@user:joe", "")
			q.Consistency = zed.At(token.GetToken())
			r := one[v1.CheckPermissionResponse](s, q)
			s.want("at a watch's token", answer(r.Permissionship, r.PartialCaveatInfo), want)
		}
	}
	s.refused("a bad token", s.try(s.key, &v1.WatchRequest{OptionalStartCursor: &v1.ZedToken{Token: "nonsense"}}), codes.InvalidArgument, "")
}

// follow watches, resuming at checkpoints, until it has seen n transactions.
func (s *scenario) follow(from *v1.ZedToken, n int) (events []*v1.WatchResponse, checkpoint *v1.ZedToken) {
	for checkpoint = from; len(events) < n; {
		responses := all[v1.WatchResponse](s, &v1.WatchRequest{
			OptionalStartCursor: checkpoint,
			OptionalUpdateKinds: []v1.WatchKind{v1.WatchKind_WATCH_KIND_INCLUDE_RELATIONSHIP_UPDATES, v1.WatchKind_WATCH_KIND_INCLUDE_CHECKPOINTS},
		})
		if len(responses) == 0 || !responses[len(responses)-1].IsCheckpoint {
			s.t.Fatalf("the watch ended without a checkpoint: %v", responses)
		}
		checkpoint = responses[len(responses)-1].ChangesThrough
		events = append(events, slices.DeleteFunc(responses, func(r *v1.WatchResponse) bool { return len(r.Updates) == 0 })...)
	}
	return events, checkpoint
}

// describe gives updates in any order one text. A watch reports a creation as a touch.
func describe(updates []*v1.RelationshipUpdate) string {
	var lines []string
	for _, u := range updates {
		r, op := u.Relationship, strings.Replace(u.Operation.String(), "CREATE", "TOUCH", 1)
		lines = append(lines, fmt.Sprintf("%s %s:%s#%s@%s:%s#%s[%s:%v]", op,
			r.Resource.ObjectType, r.Resource.ObjectId, r.Relation, r.Subject.Object.ObjectType, r.Subject.Object.ObjectId,
			r.Subject.OptionalRelation, r.OptionalCaveat.GetCaveatName(), r.OptionalCaveat.GetContext().AsMap()))
	}
	slices.Sort(lines)
	return strings.Join(lines, ", ")
}
