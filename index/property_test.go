package index_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/model"
)

var (
	seeds     = flag.Uint64("seeds", 8, "how many random histories TestRandomHistories tries")
	firstSeed = flag.Uint64("first-seed", 0, "the seed of the first")
)

// A past is what the model says of one revision.
type past struct {
	model.Graph
	revision uint64
}

// coverage counts what the random histories have exercised, so that a generator
// that has gone dull fails the test.
type coverage struct {
	access                                    [3]atomic.Int64
	paradoxes, refusals, pairs, bans, beneath atomic.Int64
	stops                                     atomic.Int64
	failures, coarse, survivals, settled      atomic.Int64
}

// A trial is one random history, applied to an index and to the model.
type trial struct {
	t        *testing.T
	db       *index.DB
	tenant   string
	coverage *coverage
	racing   bool // so its probes ask about a part of the permissions, and keep up with the writer

	mu      sync.Mutex
	history []past
	now     time.Time
}

func (tr *trial) run(seed uint64, steps int, after func(*rand.Rand)) {
	g := model.NewGenerator(seed)
	var graph model.Graph
	for steps > 0 {
		b := tr.db.NewBatch()
		var applied []past
		var step model.Step
		for range 1 + g.IntN(3) {
			steps--
			step = g.Next(graph)
			next, ok := graph.Apply(step)
			result, err := b.Apply(tr.tenant, step.Transaction(), step.Time)
			switch {
			case ok != (err == nil) || err != nil && reasonOf(err) == "":
				b.Close()
				tr.t.Fatalf("the model accepts: %t; the index says: %v\n%+v", ok, err, step)
			case ok:
				graph = next
				applied = append(applied, past{graph, result.Revision})
			default:
				tr.coverage.refusals.Add(1)
			}
		}
		tr.mu.Lock()
		tr.now = step.Time
		tr.history = append(tr.history, applied...)
		tr.mu.Unlock()
		err := b.Commit(0)
		b.Close()
		check(tr.t, err)
		after(g.Rand)
	}
}

// probe compares the newest revision, or an older one, with the model.
func (tr *trial) probe(rng *rand.Rand, old bool) {
	// The view's time must be the model's, so no later step may be applied first.
	tr.mu.Lock()
	history, now := tr.history, tr.now
	v := tr.db.View(tr.tenant, now)
	tr.mu.Unlock()
	newest := slices.IndexFunc(history, func(p past) bool { return p.revision == v.Version().Revision })
	if newest < 0 {
		return
	}
	p := history[newest]
	if old {
		p = history[rng.IntN(newest+1)]
	}
	v, err := v.At(p.revision)
	if err == nil {
		err = tr.compare(rng, v, p.Graph, now)
	}
	if err != nil {
		tr.t.Errorf("revision %d: %v\n%v%s", p.revision, err, p.Schema, strings.Join(p.Live(now), "\n"))
	}
}

func (tr *trial) compare(rng *rand.Rand, v index.View, g model.Graph, now time.Time) error {
	closures, err := v.VerifyClosures()
	if err != nil {
		return err
	} else if closures.LargestRow > index.MaxRow() {
		return fmt.Errorf("an object that is not a stop has a row of %d", closures.LargestRow)
	}
	if _, err := v.Verify(context.Background()); err != nil {
		return err
	}
	tr.coverage.pairs.Add(int64(closures.Pairs))
	tr.coverage.stops.Add(int64(closures.Stops))
	if err := compareTuples(rng, v, g.Live(now)); err != nil {
		return err
	}

	// Ask about every subject of one shape, so that Subjects can be checked whole.
	shape := []index.Subject{{Type: "user"}, {Type: "user"}, {Type: "group"}, {Type: "group", Relation: "rel0"}, {Type: "folder", Relation: "perm0"}}[rng.IntN(5)]
	c := comparison{trial: tr, view: v, graph: g, now: now, answers: map[string]model.Answers{}}
	c.query = index.Query{Subject: shape, Context: model.Context(rng)}
	if c.shuffled, err = v.Try(&index.Transaction{Schema: g.Schema.Shuffled(rng).String()}); err != nil {
		return err
	}
	c.failing = map[string]bool{}
	for _, t := range g.Tuples {
		if model.Judge(t, c.query.Context) == model.Failing {
			c.failing[t.Caveat] = true
		}
	}
	for _, id := range idsOf(shape.Type) {
		shape.ID = id
		c.answers[id] = g.Evaluate(shape, c.query.Context, now)
	}
	for _, objectType := range []string{"user", "doc", "folder", "group"} {
		for _, name := range g.Schema.Names(objectType) {
			if testing.Short() && rng.IntN(12) != 0 || tr.racing && rng.IntN(4) != 0 {
				continue
			}
			c.query.Object.Type, c.query.Permission = objectType, name
			if err := c.askInEachWay(rng, v); err != nil {
				return err
			}
		}
	}
	c.view = v.With(anyOf(rng, strategies(rng)))
	return c.holdings(rng)
}

// askInEachWay asks all queries about one permission under some strategy. For a part of
// the permissions, it asks the same checks and lookups under each of the others too.
func (c *comparison) askInEachWay(rng *rand.Rand, v index.View) error {
	all := strategies(rng)
	rng.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	c.view, c.strategy = v.With(all[0]), all[0]
	if err := errors.Join(c.checks(rng), c.objects(rng), c.subjects(rng), c.batches(rng), c.subsets(rng), c.explanations(rng)); err != nil {
		return fmt.Errorf("with the strategy %+v: %w", all[0], err)
	} else if c.racing || rng.IntN(4) != 0 {
		return nil
	}
	for _, s := range all[1:] {
		c.view, c.strategy = v.With(s), s
		if err := errors.Join(c.checksAgain(), c.objects(rng), c.subjects(rng)); err != nil {
			return fmt.Errorf("with the strategy %+v: %w", s, err)
		}
	}
	return nil
}

// strategies returns each way of evaluating: by sizes, only from the objects, only from the
// subject, and with budgets that these few tuples exhaust midway.
func strategies(rng *rand.Rand) []index.Strategy {
	return []index.Strategy{{}, {Lean: -62, Size: 1}, {Lean: 24, Size: 2}, {Lean: 1 + rng.IntN(5), Size: 1}}
}

func idsOf(objectType string) (ids []string) {
	for _, o := range model.Objects() {
		if o.Type == objectType {
			ids = append(ids, o.ID)
		}
	}
	return ids
}

func compareTuples(rng *rand.Rand, v index.View, live []string) error {
	all, err := collect(v.Tuples(context.Background(), index.Filter{}, index.Position{}))
	var texts []string
	for _, t := range all {
		texts = append(texts, t.String())
	}
	if slices.Sort(texts); err != nil || !slices.Equal(texts, live) {
		return fmt.Errorf("Tuples = %v, %w", texts, err)
	}
	if len(all) == 0 {
		return nil
	}
	// A filter made of some fields of one tuple, resumed after that tuple.
	i := rng.IntN(len(all))
	sample := all[i]
	some := func(s string) string { return []string{"", s}[rng.IntN(2)] }
	f := index.Filter{
		Type: some(sample.Object.Type), ID: some(sample.Object.ID), Relation: some(sample.Relation),
		SubjectType: some(sample.Subject.Type), SubjectID: some(sample.Subject.ID),
	}
	want := slices.DeleteFunc(all[i+1:], func(t index.StoredTuple) bool {
		return f.Type != "" && f.Type != t.Object.Type || f.ID != "" && f.ID != t.Object.ID ||
			f.Relation != "" && f.Relation != t.Relation ||
			f.SubjectType != "" && f.SubjectType != t.Subject.Type || f.SubjectID != "" && f.SubjectID != t.Subject.ID
	})
	if got, err := collect(v.Tuples(context.Background(), f, sample.Next)); err != nil || !slices.Equal(got, want) {
		return fmt.Errorf("Tuples(%v) after %v = %v, %w; want %v", f, sample, got, err, want)
	}
	return nil
}

// varyMaxRow gives most histories so little room that their few objects need stops.
func varyMaxRow(t *testing.T, seed uint64) {
	index.SetMaxRow(t, []int{1, 2, index.MaxRow(), 1, 3}[seed%5])
}

func (tr *trial) runAndProbe(seed uint64) {
	varyMaxRow(tr.t, seed)
	tr.run(seed, 24, func(rng *rand.Rand) {
		tr.probe(rng, rng.IntN(3) == 0)
		if tr.t.Failed() {
			tr.t.FailNow()
		}
	})
}

func TestRandomHistories(t *testing.T) {
	var covered coverage
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			// Every other history has a cache too small to hold its own data.
			db := openDB(t, index.Options{CacheSize: []int64{8 << 20, 1}[seed%2]})
			(&trial{t: t, db: db, tenant: "acme", coverage: &covered}).runAndProbe(seed)
		})
	}
	for name, n := range map[string]*atomic.Int64{
		"allowed answers": &covered.access[index.Allowed], "conditional answers": &covered.access[index.Conditional],
		"negative cycles": &covered.paradoxes, "refused transactions": &covered.refusals, "closure pairs": &covered.pairs,
		"explained bans": &covered.bans, "objects under an ancestor": &covered.beneath,
		"failed answers": &covered.failures, "failures of a coarse number": &covered.coarse,
		"answers beside a failing caveat": &covered.survivals, "conditional answers settled": &covered.settled,
		"stops": &covered.stops,
	} {
		if t.Logf("%d %s", n.Load(), name); *seeds >= 20 && n.Load() < int64(*seeds) {
			t.Errorf("the histories had too few %s", name)
		}
	}
}

func TestRandomHistoriesAcrossTheChunkBoundary(t *testing.T) {
	// Ids are never reused, so tuples that come and go use up the first ones.
	const schema = `definition user {}
		definition doc { relation filler: user; }
		definition folder { relation filler: group; }
		definition group {}`
	var fill, empty []index.Update
	for i := range 65_536 - 2 {
		id := fmt.Sprint("filler", i)
		for _, types := range [][2]string{{"doc", "user"}, {"folder", "group"}} {
			tuple := index.Tuple{Object: index.Object{Type: types[0], ID: id}, Relation: "filler", Subject: index.Subject{Type: types[1], ID: id}}
			fill, empty = append(fill, index.Update{Op: index.Touch, Tuple: tuple}), append(empty, index.Update{Op: index.Delete, Tuple: tuple})
		}
	}
	db := openDB(t, index.Options{})
	for seed := *firstSeed; seed < *firstSeed+max(1, *seeds/8); seed++ {
		tenant := fmt.Sprint("seed", seed)
		t.Run(tenant, func(t *testing.T) {
			for _, tx := range []index.Transaction{{Schema: schema, Updates: fill}, {Updates: empty}} {
				_, err := db.Apply(tenant, &tx, epoch)
				check(t, err)
			}
			(&trial{t: t, db: db, tenant: tenant, coverage: &coverage{}}).runAndProbe(1000 + seed)
		})
	}
}

func TestRandomHistoriesWithReadersRacingTheWriter(t *testing.T) {
	histories, steps := max(1, *seeds/4), 40
	if testing.Short() || histories <= 2 { // Pebble's reads are slow, and under the race detector a hundredfold
		histories, steps = 2, 12
	}
	for seed := *firstSeed; seed < *firstSeed+histories; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			varyMaxRow(t, seed)
			db := openDB(t, index.Options{CacheSize: []int64{8 << 20, 1}[seed%2]})
			tr := &trial{t: t, db: db, tenant: "acme", coverage: &coverage{}, racing: true}
			var readers sync.WaitGroup
			probing, stop := make(chan struct{}), make(chan struct{})
			defer readers.Wait()
			defer close(stop)
			for reader := range uint64(3) {
				readers.Go(func() {
					for rng := rand.New(rand.NewPCG(seed, reader)); ; tr.probe(rng, reader == 0) {
						select {
						case probing <- struct{}{}:
						case <-stop:
							return
						}
					}
				})
			}
			// Each batch follows the start of a probe, and so lands in its middle.
			tr.run(2000+seed, steps, func(*rand.Rand) { <-probing })
		})
	}
}
