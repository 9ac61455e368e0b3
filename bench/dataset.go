package main

import (
	"fmt"
	"math/rand/v2"
	"strconv"

	"github.com/rosette-index/rosette/bench/internal/target"
	"github.com/rosette-index/rosette/bench/internal/workload"
	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
)

// A dataset is what is loaded, with the answers about it. Users and docs go by
// number, and the user after the last is the power user.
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
	return nil, fmt.Errorf("no workload %q: there are drive, deep, wide, hub and chain", o.workload)
}

func generated(w *workload.Workload) *dataset {
	return &dataset{
		name: w.Name, entries: entries(w), tuples: w.Len(), users: w.Users, groups: w.Groups,
		ask:    target.Question{Object: index.Object{Type: "doc"}, Permission: "view", Subject: index.Subject{Type: "user"}},
		userID: w.UserID, docID: strconv.Itoa, docNumber: decimal, oracle: workload.NewOracle(w),
	}
}

func entries(w *workload.Workload) target.Entries {
	return func(yield func(*ingest.FileEntry, error) bool) {
		e := &ingest.FileEntry{Entry: ingest.Entry{Schema: workload.Schema}}
		for tuple := range w.Tuples() {
			if len(e.Touch) == 50_000 {
				if !yield(e, nil) {
					return
				}
				e = &ingest.FileEntry{}
			}
			e.Touch = append(e.Touch, tuple.String())
		}
		yield(e, nil)
	}
}
