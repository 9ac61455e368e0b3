package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/bench/internal/pace"
	"github.com/rosette-index/rosette/bench/internal/shape"
	"github.com/rosette-index/rosette/bench/internal/target"
)

// The remote node is also driven as SpiceDB would be, and is cleared between shapes.
func TestSurveyHasEveryFigure(t *testing.T) {
	for kind, blanks := range map[string]int{
		target.Rosette: 0,
		// Counts and permissions on nine shapes and a variant, and the rest of the cyclic shape.
		target.SpiceDB: 2*9 + 1 + 6,
	} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			node := startNode(t)
			o := tinyOptions(t, "--workload=shapes", "--scale=0.005", "--duration=3ms", "--target="+kind+"://"+node.Key+"@"+node.GRPCAddr)
			check(t, survey(t.Context(), o, io.Discard, io.Discard))
			table, err := os.ReadFile(filepath.Join(o.out, "shapes.txt"))
			check(t, err)
			if got := len(regexp.MustCompile(` -\s`).FindAll(table, -1)); got != blanks || !strings.Contains(string(table), shape.Cyclic) {
				t.Errorf("%d figures are blank, want %d:\n%s", got, blanks, table)
			}
		})
	}
}

// Without its context, a caveated shape gives other answers than the oracle's.
func TestWrongAnswersAboutAShapeAreCaught(t *testing.T) {
	h := &harness{options: tinyOptions(t, "--workload=filtered", "--scale=0.005"), progress: &progress{w: io.Discard}}
	t.Cleanup(func() {
		for _, s := range h.servers {
			check(t, s.close())
		}
	})
	check(t, h.prepare(t.Context()))
	h.data.ask.Context = nil
	for _, s := range h.scenarios {
		a := newAsker(h, h.servers[0], s.name)
		var err error
		for i := 0; i < 100 && err == nil; i++ {
			err = runAndVerify(t.Context(), s.draw(a))
		}
		// The admin's grant has no caveat, and what is denied stays so.
		if right := s.name == "denied" || strings.HasSuffix(s.name, "-admin"); right && err != nil || !right && !errors.Is(err, errWrong) {
			t.Errorf("%s: got %v", s.name, err)
		}
	}
}

func runAndVerify(ctx context.Context, call pace.Call) error {
	if err := call.Run(ctx); err != nil {
		return err
	}
	return call.Verify()
}

// A book serves its ids in pages.
type book struct {
	target.Native
	ids []string
}

func (b book) Page(_ context.Context, _ target.Question, size int, cursor string, each func(string)) (string, error) {
	from, err := strconv.Atoi(cmp.Or(cursor, "0"))
	if err != nil {
		return "", err
	}
	for _, id := range b.ids[from:min(from+size, len(b.ids))] {
		each(id)
	}
	if from+size >= len(b.ids) {
		return "", nil
	}
	return strconv.Itoa(from + size), nil
}

func TestPagesMustMakeUpTheList(t *testing.T) {
	h := &harness{options: tinyOptions(t, "--workload=plain", "--scale=0.005")}
	var err error
	h.data, err = generate(h.options)
	check(t, err)
	var all []string
	for _, doc := range h.data.powerList() {
		all = append(all, h.data.docID(doc))
	}
	for name, c := range map[string]struct {
		ids  []string
		want error
	}{
		"right":    {all, nil},
		"lacking":  {all[1:], errWrong},
		"repeated": {slices.Concat(all, all[:1]), errWrong},
		"unknown":  {slices.Concat(all, []string{"other"}), errWrong},
	} {
		a := newAsker(h, &endpoint{Driver: book{ids: c.ids}}, name)
		var err error
		for range 2 * (len(all)/longPageSize + 1) {
			err = errors.Join(err, runAndVerify(t.Context(), a.nextPage(h.data.users)))
		}
		if !errors.Is(err, c.want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
