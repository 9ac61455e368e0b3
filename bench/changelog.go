package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rosette-index/rosette/bench/internal/child"
	"github.com/rosette-index/rosette/bench/internal/target"
	"github.com/rosette-index/rosette/bench/internal/workload"
	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
)

// A sample holds the lists of some of a changelog's subjects. They come from a
// node of their own, which is gone before any timing: so they show that targets
// agree with Rosette's lists, and are no independent proof of those.
type sample struct {
	docs  int
	lists [][]int
}

func (s *sample) List(user int) []int { return s.lists[user] }

func (s *sample) Questions(rng *rand.Rand, user, count int) []workload.Question {
	list, questions := s.lists[user], make([]workload.Question, count)
	for i := range questions {
		doc := rng.IntN(s.docs)
		if len(list) > 0 && rng.IntN(2) == 0 {
			doc = list[rng.IntN(len(list))]
		}
		_, allowed := slices.BinarySearch(list, doc)
		questions[i] = workload.Question{User: user, Doc: doc, Allowed: allowed}
	}
	return questions
}

func fileEntries(path string) target.Entries {
	return func(yield func(*ingest.FileEntry, error) bool) {
		f, err := os.Open(path)
		if err != nil {
			yield(nil, err)
			return
		}
		defer func() { _ = f.Close() }() // it was only read
		ingest.ReadFile(path, f)(yield)
	}
}

// scan counts a dataset's updates, and returns the sorted ids of the two types that are asked about.
func (d *dataset) scan() (users, docs []string, err error) {
	ids := map[string]map[string]bool{d.ask.Object.Type: {}, d.ask.Subject.Type: {}}
	for e, err := range d.entries {
		if err != nil {
			return nil, nil, err
		}
		d.tuples += len(e.Touch) + len(e.Delete)
		for _, text := range e.Touch {
			t, err := index.ParseTuple(text)
			if err != nil {
				return nil, nil, err
			}
			for _, o := range []index.Object{t.Object, {Type: t.Subject.Type, ID: t.Subject.ID}} {
				if ids[o.Type] != nil && o.ID != index.Wildcard {
					ids[o.Type][o.ID] = true
				}
			}
		}
	}
	return slices.Sorted(maps.Keys(ids[d.ask.Subject.Type])), slices.Sorted(maps.Keys(ids[d.ask.Object.Type])), nil
}

func readChangelog(ctx context.Context, o *options) (_ *dataset, err error) {
	d := &dataset{name: filepath.Base(o.changelog), entries: fileEntries(o.changelog)}
	var rest string
	d.ask.Object.Type, rest, _ = strings.Cut(o.ask, "#")
	d.ask.Permission, d.ask.Subject.Type, _ = strings.Cut(rest, "@")
	users, docs, err := d.scan()
	if err != nil {
		return nil, err
	} else if len(users) == 0 || len(docs) == 0 {
		return nil, fmt.Errorf("%s has no objects or no subjects for --ask %s", o.changelog, o.ask)
	}
	rand.New(rand.NewPCG(o.seed, 0)).Shuffle(len(users), func(i, j int) { users[i], users[j] = users[j], users[i] })
	d.users = min(len(users), o.sample)
	users = users[:d.users]
	d.userID, d.docID = func(n int) string { return users[n] }, func(n int) string { return docs[n] }
	d.docNumber = func(id string) int {
		if n, ok := slices.BinarySearch(docs, id); ok {
			return n
		}
		return -1
	}

	reference := &endpoint{}
	defer func() { err = errors.Join(err, reference.close()) }()
	if err := reference.spawn(ctx, target.Rosette, child.Options{CacheSize: o.node.CacheSize}); err != nil {
		return nil, err
	}
	if err := reference.Load(ctx, d.entries); err != nil {
		return nil, err
	}
	s, power := &sample{docs: len(docs), lists: make([][]int, d.users)}, 0
	for user := range d.users {
		if err := reference.Driver.(target.Native).PackedList(ctx, d.listing(user), 0, func(id string) {
			s.lists[user] = append(s.lists[user], d.docNumber(id))
		}); err != nil {
			return nil, err
		}
		if slices.Sort(s.lists[user]); len(s.lists[user]) > len(s.lists[power]) {
			power = user
		}
	}
	users, s.lists = append(users, users[power]), append(s.lists, s.lists[power])
	d.oracle = s
	return d, nil
}
