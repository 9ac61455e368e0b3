package workload

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
)

// An Oracle answers questions about a workload by walking its tuples. It is not
// for concurrent use.
//
// Folders form trees, so with the docs laid out in the order of a walk of those
// trees, all that lies under a folder is one range.
type Oracle struct {
	w       *Workload
	objects [formCount]adjacency

	docs    []int32 // in the order of the walk
	places  []int32 // by doc, its index in docs
	beneath []span  // by folder

	longWalks sync.Map // by the groups that they began with, grants
}

type span struct{ from, to int32 }

// NewOracle indexes a workload.
func NewOracle(w *Workload) *Oracle {
	o := &Oracle{w: w, docs: make([]int32, 0, w.Docs), places: make([]int32, w.Docs), beneath: make([]span, w.Folders)}
	for f := range formCount {
		o.objects[f] = newAdjacency(w.edges, f)
	}
	nested, filed := make([]bool, w.Folders), make([]bool, w.Docs)
	for _, e := range w.edges {
		switch e.form {
		case folderParent:
			nested[e.object] = true
		case docParent:
			filed[e.object] = true
		}
	}
	for folder := range w.Folders {
		if !nested[folder] {
			o.walk(int32(folder))
		}
	}
	for doc := range w.Docs {
		if !filed[doc] {
			o.docs = append(o.docs, int32(doc))
		}
	}
	for place, doc := range o.docs {
		o.places[doc] = int32(place)
	}
	return o
}

func (o *Oracle) walk(folder int32) {
	from := int32(len(o.docs))
	o.docs = append(o.docs, o.objects[docParent].of(folder)...)
	for _, child := range o.objects[folderParent].of(folder) {
		o.walk(child)
	}
	o.beneath[folder] = span{from, int32(len(o.docs))}
}

type grants struct{ folders, docs []int32 }

// through returns what is granted to some groups, and to all that they are in.
func (o *Oracle) through(groups []int32) (g grants) {
	key := fmt.Sprint(groups)
	if known, ok := o.longWalks.Load(key); ok {
		return known.(grants)
	}
	seen := map[int32]bool{}
	for queue := slices.Clone(groups); len(queue) > 0; queue = queue[1:] {
		if group := queue[0]; !seen[group] {
			seen[group] = true
			queue = append(queue, o.objects[groupGroup].of(group)...)
			g.folders, g.docs = append(g.folders, o.objects[folderGroup].of(group)...), append(g.docs, o.objects[docGroup].of(group)...)
		}
	}
	if len(seen) > 10*(len(g.folders)+len(g.docs))+500 { // it is much work, and little to keep
		o.longWalks.Store(key, g)
	}
	return g
}

// granted returns the disjoint ranges of docs that a user may view, bans aside.
func (o *Oracle) granted(user int32) []span {
	through := o.through(o.objects[groupUser].of(user))
	folders, docs := slices.Concat(o.objects[folderUser].of(user), through.folders), slices.Concat(o.objects[docUser].of(user), through.docs)
	var spans, merged []span
	for _, folder := range folders {
		spans = append(spans, o.beneath[folder])
	}
	for _, doc := range docs {
		spans = append(spans, span{o.places[doc], o.places[doc] + 1})
	}
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.from, b.from) })
	for _, s := range spans {
		if last := len(merged) - 1; last >= 0 && s.from <= merged[last].to {
			merged[last].to = max(merged[last].to, s.to)
		} else {
			merged = append(merged, s)
		}
	}
	return merged
}

func (o *Oracle) banned(user, doc int32) bool {
	return slices.Contains(o.objects[docBanned].of(user), doc)
}

// List returns the docs that a user may view, in order.
func (o *Oracle) List(user int) []int {
	var docs []int
	for _, s := range o.granted(int32(user)) {
		for _, doc := range o.docs[s.from:s.to] {
			if !o.banned(int32(user), doc) {
				docs = append(docs, int(doc))
			}
		}
	}
	slices.Sort(docs)
	return docs
}

// A Question is a check with its answer.
type Question struct {
	User, Doc int
	Allowed   bool
}

// Questions draws checks about one user. Half of the docs are among those
// granted to the user, and the others are any.
func (o *Oracle) Questions(rng *rand.Rand, user, count int) []Question {
	spans := o.granted(int32(user))
	var total int32
	for _, s := range spans {
		total += s.to - s.from
	}
	questions := make([]Question, count)
	for i := range questions {
		place := rng.Int32N(int32(o.w.Docs))
		if total > 0 && rng.IntN(2) == 0 {
			place = nth(spans, rng.Int32N(total))
		}
		doc := o.docs[place]
		granted := slices.ContainsFunc(spans, func(s span) bool { return s.from <= place && place < s.to })
		questions[i] = Question{user, int(doc), granted && !o.banned(int32(user), doc)}
	}
	return questions
}

// nth returns the n'th place that spans cover.
func nth(spans []span, n int32) int32 {
	for n >= spans[0].to-spans[0].from {
		n, spans = n-(spans[0].to-spans[0].from), spans[1:]
	}
	return spans[0].from + n
}
