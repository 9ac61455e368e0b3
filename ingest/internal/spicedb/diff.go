package spicedb

import (
	"cmp"
	"context"
	"encoding/json"
	"hash/maphash"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index"
)

// A tupleSource calls each on some tuples, in any order, until one of the two fails.
// It can be read again, and then lacks only those that have expired.
type tupleSource func(each func(index.Tuple) error) error

func tuplesOf(ctx context.Context, view func() index.View) tupleSource {
	return func(each func(index.Tuple) error) error {
		for t, err := range view().Tuples(ctx, index.Filter{}, index.Position{}) {
			if err == nil {
				err = each(t.Tuple)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
}

// A diff finds the tuples that one source has and another lacks, in bounded memory,
// though the two come in different orders.
//
// It first reads each once, and adds up the tuples' fingerprints in buckets. Equal
// sources end there. The buckets whose sums differ are then taken a group at a time:
// one source's fingerprints in the group are kept, and the other's are sought in them.
type diff struct {
	seeds  [2]maphash.Seed // random, so that nobody can choose tuples that cancel out
	soon   time.Time
	groups []int32 // for each bucket, its group from 1 on, or 0 if its sums are equal
	sizes  []int   // for each group, how many fingerprints it may have to keep
}

const (
	buckets = 1 << 16
	// maxFingerprints, of 16 bytes each, are kept at once, or one bucket's if that has more.
	maxFingerprints = 4 << 20
)

// A fingerprint stands for a tuple. Its meaning is the same however the context is spelt.
type fingerprint struct{ meaning, spelling uint64 }

func compareFingerprints(a, b fingerprint) int {
	return cmp.Or(cmp.Compare(a.meaning, b.meaning), cmp.Compare(a.spelling, b.spelling))
}

func (d *diff) fingerprintOf(t index.Tuple) (f fingerprint, bucket int) {
	text := t.String()
	f.spelling = maphash.String(d.seeds[0], text)
	// Contexts come from the upstream with doubles for numbers, as they are read here.
	var values map[string]any
	if t.Context != "" && json.Unmarshal([]byte(t.Context), &values) == nil {
		if canonical, err := json.Marshal(values); err == nil {
			t.Context = string(canonical)
			text = t.String()
		}
	}
	f.meaning = maphash.String(d.seeds[1], text)
	// A tuple that expires between two readings spoils its bucket, so such tuples
	// are kept apart from the rest.
	if bucket = int(f.meaning % (buckets / 2)); !t.Expires.IsZero() && t.Expires.Before(d.soon) {
		bucket += buckets / 2
	}
	return f, bucket
}

func newDiff(a, b tupleSource, limit int) (*diff, error) {
	d := &diff{seeds: [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}, soon: time.Now().Add(24 * time.Hour), groups: make([]int32, buckets)}
	type total struct {
		sum   fingerprint
		count int
	}
	totals := make([][2]total, buckets)
	for side, source := range []tupleSource{a, b} {
		if err := source(func(t index.Tuple) error {
			f, bucket := d.fingerprintOf(t)
			was := totals[bucket][side]
			totals[bucket][side] = total{fingerprint{was.sum.meaning + f.meaning, was.sum.spelling + f.spelling}, was.count + 1}
			return nil
		}); err != nil {
			return nil, err
		}
	}
	for bucket, t := range totals {
		if t[0] == t[1] {
			continue
		}
		size := max(t[0].count, t[1].count)
		if len(d.sizes) == 0 || d.sizes[len(d.sizes)-1]+size > limit {
			d.sizes = append(d.sizes, 0)
		}
		d.sizes[len(d.sizes)-1] += size
		d.groups[bucket] = int32(len(d.sizes))
	}
	return d, nil
}

// missing calls found on each tuple of one source that the other lacks. It is
// respelt if the other has it with the same context, spelt another way.
func (d *diff) missing(of, from tupleSource, found func(t index.Tuple, respelt bool) error) error {
	for i, size := range d.sizes {
		group, kept := int32(i+1), make([]fingerprint, 0, size)
		if err := from(func(t index.Tuple) error {
			if f, bucket := d.fingerprintOf(t); d.groups[bucket] == group {
				kept = append(kept, f)
			}
			return nil
		}); err != nil {
			return err
		}
		slices.SortFunc(kept, compareFingerprints)
		if err := of(func(t index.Tuple) error {
			f, bucket := d.fingerprintOf(t)
			if d.groups[bucket] != group {
				return nil
			}
			at, has := slices.BinarySearchFunc(kept, f, compareFingerprints)
			if has {
				return nil
			}
			return found(t, at < len(kept) && kept[at].meaning == f.meaning || at > 0 && kept[at-1].meaning == f.meaning)
		}); err != nil {
			return err
		}
	}
	return nil
}

// isDifference reports whether what missing has just found shows a fault. Each side leaves
// out what has expired by its own clock, at the time that it is read.
func isDifference(t index.Tuple, respelt bool) bool {
	const skew = time.Minute
	return !respelt && (t.Expires.IsZero() || time.Until(t.Expires) > skew)
}
