package spicedb

import (
	"fmt"
	"slices"
	"testing"

	"github.com/rosette-index/rosette/index"
)

// numbered has a tuple for each of a range of numbers, and counts how often it is read.
func numbered(from, to int, reads *int) tupleSource {
	return func(each func(index.Tuple) error) (err error) {
		*reads++
		for i := from; i < to && err == nil; i++ {
			err = each(index.Tuple{Object: index.Object{Type: "doc", ID: fmt.Sprintf("%04d", i)}})
		}
		return err
	}
}

func TestADiffKeepsToItsLimit(t *testing.T) {
	const limit = 100
	var reads int
	a, b := numbered(0, 3000, &reads), numbered(400, 3300, &reads)
	d, err := newDiff(a, b, limit)
	if err != nil || slices.Max(d.sizes) > limit {
		t.Fatalf("groups of %v: %v", d.sizes, err)
	}
	for _, test := range []struct {
		of, from   tupleSource
		first, end int
	}{{a, b, 0, 400}, {b, a, 3000, 3300}} {
		var got, want []string
		for i := test.first; i < test.end; i++ {
			want = append(want, fmt.Sprintf("%04d", i))
		}
		err := d.missing(test.of, test.from, func(t index.Tuple, _ bool) error {
			got = append(got, t.Object.ID)
			return nil
		})
		if slices.Sort(got); err != nil || !slices.Equal(got, want) {
			t.Errorf("got %v, %v", got, err)
		}
	}
}

func TestEqualSourcesAreReadOnceEach(t *testing.T) {
	var reads int
	a := numbered(0, 3000, &reads)
	d, err := newDiff(a, a, 100)
	if err == nil {
		err = d.missing(a, a, func(t index.Tuple, _ bool) error { return fmt.Errorf("%v is missing", t) })
	}
	if err != nil || reads != 2 {
		t.Errorf("%d reads: %v", reads, err)
	}
}
