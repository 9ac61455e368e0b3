package index_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/model"
)

// modelImpact asks the model about every pair, before and after. It says why, if
// there is no such count: a paradox, or a pair that moves and depends on a failing caveat.
func modelImpact(before, after model.Graph, now time.Time) (counts map[string][4]uint64, accesses map[string][2]index.Access, undefined index.Reason) {
	counts, accesses = map[string][4]uint64{}, map[string][2]index.Access{}
	answers, subjects := map[index.Object][2]model.Answers{}, map[string]bool{}
	for _, o := range model.Objects() {
		s := index.Subject{Type: o.Type, ID: o.ID}
		answers[o] = [2]model.Answers{before.Evaluate(s, nil, now), after.Evaluate(s, nil, now)}
	}
	named := map[index.Object]bool{} // since self holds on objects without end
	for _, t := range slices.AppendSeq(slices.Collect(maps.Values(before.Tuples)), maps.Values(after.Tuples)) {
		named[t.Object], named[index.Object{Type: t.Subject.Type, ID: t.Subject.ID}] = true, true
	}
	for object := range named {
		if object.ID == index.Wildcard {
			continue
		}
		for _, name := range after.Schema.Names(object.Type) {
			for _, subjectType := range []string{"user", "doc", "folder", "group"} {
				moved, ids := map[bool][]string{}, idsOf(subjectType)
				for _, id := range ids {
					both := answers[index.Object{Type: subjectType, ID: id}]
					old, changed := both[0].About(object, name), both[1].About(object, name)
					was, is := old.Worst, changed.Worst
					switch {
					case old.Paradox || changed.Paradox:
						return nil, nil, index.NegativeCycle
					case old != changed && (old.Fails() || changed.Fails()):
						undefined = index.CaveatFailed
					case was != is:
						moved[is > was] = append(moved[is > was], id)
					}
					accesses[fmt.Sprint(object.Type, object.ID, name, subjectType, id)] = [2]index.Access{was, is}
				}
				for gained, who := range moved {
					key := fmt.Sprint(object.Type, "#", name, " ", subjectType, " ", gained)
					c := counts[key]
					if slices.Contains(who, ids[len(ids)-1]) { // whom no tuple names
						c[3]++
						who = nil
					} else {
						c[0], c[1] = c[0]+uint64(len(who)), c[1]+1
					}
					for _, id := range who {
						if !subjects[key+id] {
							subjects[key+id], c[2] = true, c[2]+1
						}
					}
					counts[key] = c
				}
			}
		}
	}
	return counts, accesses, undefined
}

func TestSimulationPredictsRandomChanges(t *testing.T) {
	var compared, shifts int
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		db, g := openDB(t, index.Options{CacheSize: 8 << 20}), model.NewGenerator(seed)
		var graph model.Graph
		for range 12 {
			step := g.Next(graph)
			next, accepted := graph.Apply(step)
			before := db.View("acme", step.Time)
			tried, refusal := before.Try(step.Transaction())
			var predicted []index.Impact
			var failure error
			if refusal == nil {
				predicted, failure = tried.Impact(t.Context(), before)
			}
			if db.View("acme", step.Time).Version() != before.Version() {
				t.Fatalf("seed %d: a simulation made a revision", seed)
			}
			_, err := db.Apply("acme", step.Transaction(), step.Time)
			if accepted != (err == nil) || graph.Schema != nil && reasonOf(refusal) != reasonOf(err) {
				t.Fatalf("seed %d: the model accepts: %t; the simulation: %v; the index: %v", seed, accepted, refusal, err)
			}
			if old := graph; accepted {
				graph = next
				if old.Schema == nil {
					continue
				}
				if n, ok := wantImpact(t, old, next, step.Time, predicted, failure); ok {
					happened, err := db.View("acme", step.Time).Impact(t.Context(), before)
					wantImpact(t, old, next, step.Time, happened, err)
					compared, shifts = compared+1, shifts+n
				}
			}
			if t.Failed() {
				t.Fatalf("seed %d, at %+v\n%v%v", seed, step.Updates, next.Schema, next.Live(step.Time))
			}
		}
	}
	if t.Logf("%d changes, with %d shifts", compared, shifts); shifts < 10*int(*seeds) {
		t.Error("too little was compared")
	}
}

func wantImpact(t *testing.T, before, after model.Graph, now time.Time, impacts []index.Impact, err error) (shifts int, defined bool) {
	want, accesses, undefined := modelImpact(before, after, now)
	if undefined == index.CaveatFailed && reasonOf(err) != undefined {
		t.Errorf("got %v, want a failing caveat", err)
	}
	if undefined != "" {
		return 0, false
	} else if err != nil {
		t.Error(err)
	}
	got := map[string][4]uint64{}
	for _, i := range impacts {
		for gained, s := range map[bool]index.Shift{true: i.Gained, false: i.Lost} {
			if len(s.Samples) > 0 {
				got[fmt.Sprint(i.Type, "#", i.Permission, " ", i.SubjectType, " ", gained)] = [4]uint64{s.Pairs, s.Objects, s.Subjects, s.Everyone}
			}
			for _, x := range s.Samples {
				if ids := idsOf(i.SubjectType); x.Subject == index.Wildcard {
					x.Subject = ids[len(ids)-1]
				}
				if a := accesses[fmt.Sprint(i.Type, x.Object, i.Permission, i.SubjectType, x.Subject)]; a != [2]index.Access{x.Before, x.After} || (x.After > x.Before) != gained {
					t.Errorf("%s#%s has the sample %v, and the model says %v", i.Type, i.Permission, x, a)
				}
			}
		}
	}
	all := maps.Clone(want)
	maps.Copy(all, got)
	for key := range all {
		if got[key] != want[key] {
			t.Errorf("%s: got %v pairs, objects, subjects and wildcards, want %v", key, got[key], want[key])
		}
	}
	return len(want), true
}

func TestDiffSpansRevisionsEitherWay(t *testing.T) {
	w := newWorld(t, driveSchema, "doc:d#parent@folder:f", "folder:f#viewer@group:eng#member", "group:eng#member@user:ann")
	first := w.view()
	w.write("group:eng#member@user:bob", "doc:e#parent@folder:f")
	w.write("-group:eng#member@user:ann")
	docs := func(impacts []index.Impact, err error) index.Impact {
		check(t, err)
		return impacts[slices.IndexFunc(impacts, func(i index.Impact) bool { return i.Type == "doc" && i.Permission == "view" })]
	}
	forth, back := docs(w.view().Impact(t.Context(), first)), docs(first.Impact(t.Context(), w.view()))
	if forth.Gained.Pairs != 2 || forth.Lost.Pairs != 1 || back.Gained.Pairs != 1 || back.Lost.Pairs != 2 {
		t.Errorf("forth %+v, back %+v", forth, back)
	}
}
