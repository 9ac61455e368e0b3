package validate_test

import (
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/tests/faults/internal/model"
	"github.com/rosette-index/rosette/tests/faults/internal/validate"
)

const staleness = 10

var (
	granted = model.State{Revision: 2, Viewers: 1}
	revoked = model.State{Revision: 3}
)

func at(start time.Duration) model.Call {
	return model.Call{Node: "n1", Start: start, End: start + 1, Outcome: model.Succeeded}
}

// grantThenRevoke returns a valid history, whose revocation is acknowledged at 21.
func grantThenRevoke() model.History {
	return model.History{Final: revoked, Writes: []model.Write{
		{Call: at(10), ID: 1, Change: model.Change{Grant: 1}, Kept: true, Revision: 2, Recorded: []uint64{2}},
		{Call: at(20), ID: 2, Change: model.Change{Revoke: 1, Present: 1}, Kept: true, Revision: 3, Recorded: []uint64{3}},
	}}
}

func TestHistory(t *testing.T) {
	type edit = func(*model.History)
	read := func(start time.Duration, b model.Bound, point uint64, saw model.State) edit {
		return func(h *model.History) {
			h.Reads = append(h.Reads, model.Read{Call: at(start), Bound: b, Point: model.Point{Revision: point}, Saw: saw})
		}
	}
	revocation := func(o model.Outcome) edit { return func(h *model.History) { h.Writes[1].Outcome = o } }
	dropped := func(h *model.History) { h.Writes[1].Kept, h.Writes[1].Recorded, h.Final = false, nil, granted }
	const full = model.FullyConsistent

	for _, c := range []struct {
		name  string
		edits []edit
		want  string // nothing if it is valid
	}{
		{"current read", []edit{read(30, full, 0, revoked)}, ""},
		{"concurrent read", []edit{read(20, full, 0, granted)}, ""},
		{"revoked grant", []edit{read(30, full, 0, granted)}, "stale read"},
		{"revoked grant, by Porcupine", []edit{read(30, full, 0, granted)}, "not linearizable"},
		{"doubt applied late", []edit{revocation(model.InDoubt), read(30, full, 0, granted), read(40, full, 0, revoked)}, ""},
		{"doubt never applied", []edit{revocation(model.InDoubt), dropped}, ""},
		{"reads go back", []edit{revocation(model.InDoubt), read(30, full, 0, revoked), read(40, full, 0, granted)}, "not linearizable"},
		{"within staleness", []edit{read(30, model.MinimizeLatency, 0, granted)}, ""},
		{"past staleness", []edit{read(40, model.MinimizeLatency, 0, granted)}, "too stale"},
		{"older than its token", []edit{read(30, model.AtLeast, 3, granted)}, "bound not met"},
		{"another snapshot", []edit{read(30, model.Exactly, 2, revoked)}, "bound not met"},
		{"changed snapshot", []edit{read(30, model.Exactly, 2, model.State{Revision: 2})}, "wrong answer"},
		{"read of the future", []edit{read(12, model.MinimizeLatency, 0, revoked)}, "wrong answer"},
		{"lost write", []edit{dropped}, "lost write"},
		{"refused write", []edit{revocation(model.Refused)}, "refused write applied"},
		{"false refusal", []edit{revocation(model.Unmet), dropped}, "not linearizable"},
		{"ignored precondition", []edit{func(h *model.History) { h.Writes[1].Present = 2 }}, "precondition ignored"},
		{"applied twice", []edit{func(h *model.History) { h.Final.Revision++ }}, "not exactly once"},
		{"not recorded", []edit{func(h *model.History) { h.Writes[1].Recorded = nil }}, "not recorded once"},
		{"recorded twice", []edit{func(h *model.History) { h.Writes[1].Recorded = []uint64{3, 3} }}, "not recorded once"},
		{"internal error", []edit{revocation(model.Unexpected)}, "unexpected error"},
	} {
		t.Run(c.name, func(t *testing.T) {
			h := grantThenRevoke()
			for _, edit := range c.edits {
				edit(&h)
			}
			err := validate.History(h, staleness)
			if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func TestCoverageRejectsAnIdleRun(t *testing.T) {
	if validate.Coverage(grantThenRevoke(), []string{"n1"}) == nil {
		t.Error("two writes and no reads passed for a run")
	}
}
