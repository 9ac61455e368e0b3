package main

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/bench/internal/shape"
	"github.com/rosette-index/rosette/bench/internal/target"
	"github.com/rosette-index/rosette/bench/internal/workload"
	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
)

// A dataset is what is loaded, with the answers about it. Users and docs go by
// number, and the user after the last is the power user, or a shape's admin.
type dataset struct {
	name                  string
	entries               target.Entries
	tuples, users, groups int
	ask                   target.Question // without ids
	userID, docID         func(int) string
	docNumber             func(id string) int // or -1
	power                 []int
	oracle                interface {
		List(user int) []int
		Questions(rng *rand.Rand, user, count int) []workload.Question
	}
	shape *shape.Oracle // the same oracle, if this is a shape
}

func (d *dataset) listing(user int) target.Question {
	q := d.ask
	q.Subject.ID = d.userID(user)
	return q
}

func (d *dataset) powerList() []int {
	if d.power == nil {
		d.power = d.oracle.List(d.users)
	}
	return d.power
}

func decimal(id string) int {
	if n, err := strconv.Atoi(id); err == nil {
		return n
	}
	return -1
}

func generate(o *options) (*dataset, error) {
	switch o.workload {
	case "drive":
		return generated(workload.Drive(o.scale, o.seed)), nil
	case "deep":
		return generated(workload.Deep(o.depth, o.seed)), nil
	case "wide":
		return generated(workload.Wide(o.scale, o.seed)), nil
	case "hub":
		return generated(workload.Hub(o.scale, o.seed)), nil
	case "chain":
		return generated(workload.Chain(o.scale, o.seed)), nil
	}
	if shape.Exists(o.workload) {
		return shaped(o)
	}
	return nil, fmt.Errorf("no workload %q: there are %s", o.workload, workloadNames)
}

var workloadNames = "drive, deep, wide, hub, chain, " + strings.Join(slices.Concat(shape.Names, shape.Variants), ", ") + " and " + allShapes

func shaped(o *options) (d *dataset, err error) {
	s, oracle := shape.New(o.workload, o.scale, o.seed, o.sample)
	d = &dataset{
		name: o.workload, entries: batched(s.Schema, slices.Values(s.Tuples)), tuples: len(s.Tuples), users: oracle.Users,
		ask:    target.Question{Object: index.Object{Type: s.ObjectType}, Permission: s.Permission, Subject: index.Subject{Type: "user"}},
		userID: oracle.UserID, docID: oracle.ObjectID, docNumber: oracle.ObjectNumber, oracle: oracle, shape: oracle,
	}
	if s.Context != nil {
		d.ask.Context, err = structpb.NewStruct(s.Context)
	}
	return d, err
}

func generated(w *workload.Workload) *dataset {
	return &dataset{
		name: w.Name, entries: entries(w), tuples: w.Len(), users: w.Users, groups: w.Groups,
		ask:    target.Question{Object: index.Object{Type: "doc"}, Permission: "view", Subject: index.Subject{Type: "user"}},
		userID: w.UserID, docID: strconv.Itoa, docNumber: decimal, oracle: workload.NewOracle(w),
	}
}

func entries(w *workload.Workload) target.Entries {
	return batched(workload.Schema, func(yield func(string) bool) {
		for tuple := range w.Tuples() {
			if !yield(tuple.String()) {
				return
			}
		}
	})
}

func batched(schema string, tuples iter.Seq[string]) target.Entries {
	return func(yield func(*ingest.FileEntry, error) bool) {
		e := &ingest.FileEntry{Entry: ingest.Entry{Schema: schema}}
		for tuple := range tuples {
			if len(e.Touch) == 50_000 {
				if !yield(e, nil) {
					return
				}
				e = &ingest.FileEntry{}
			}
			e.Touch = append(e.Touch, tuple)
		}
		yield(e, nil)
	}
}
