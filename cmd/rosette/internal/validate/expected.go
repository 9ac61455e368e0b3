package validate

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
)

// compare returns how a relation differs from what is expected, in order of lines.
func compare(ctx context.Context, view index.View, r ingest.ExpectedRelation) (failures []Failure) {
	fail := func(line int, format string, args ...any) {
		failures = append(failures, Failure{Line: line, Relation: r.Object.String() + "#" + r.Permission, Message: fmt.Sprintf(format, args...)})
	}
	holders, err := view.Holders(ctx, r.Object, r.Permission)
	if err != nil {
		fail(r.Line, "%v", err)
		return failures
	}
	expected, found := map[index.Subject]bool{}, map[index.Subject]index.Holder{}
	for _, want := range r.Holders {
		expected[want.Subject] = true
	}
	for _, h := range holders {
		if found[h.Subject] = h; !expected[h.Subject] {
			fail(r.Line, "found an extra subject: %q", written(h))
		}
	}
	for _, want := range r.Holders {
		got, ok := found[want.Subject]
		if !ok {
			fail(want.Line, "%v is missing", want.Subject)
			continue
		}
		for _, d := range differences(got, want.Holder) {
			fail(want.Line, "%v %s", want.Subject, d)
		}
	}
	return failures
}

func differences(got, want index.Holder) (all []string) {
	switch {
	case got.Caveated && !want.Caveated:
		all = append(all, "depends on a caveat, which is written "+marked(got))
	case want.Caveated && !got.Caveated:
		all = append(all, "depends on no caveat")
	}
	note := func(prefix string, these, notThose []string) {
		for _, item := range these {
			if _, ok := slices.BinarySearch(notThose, item); !ok {
				all = append(all, prefix+item)
			}
		}
	}
	note("lacks the exception ", exceptions(want), exceptions(got))
	note("has the extra exception ", exceptions(got), exceptions(want))
	note("lacks the source ", sources(want), sources(got))
	note("has the extra source ", sources(got), sources(want))
	return all
}

// written returns a holder as a validation file has it.
func written(h index.Holder) string {
	subject := marked(h)
	if len(h.Except) > 0 {
		subject += " - {" + strings.Join(exceptions(h), ", ") + "}"
	}
	return "[" + subject + "] is " + strings.Join(sources(h), "/")
}

func marked(h index.Holder) string {
	if h.Caveated {
		return h.Subject.String() + "[...]"
	}
	return h.Subject.String()
}

func exceptions(h index.Holder) (sorted []string) {
	for _, except := range h.Except {
		sorted = append(sorted, marked(except))
	}
	slices.Sort(sorted)
	return sorted
}

func sources(h index.Holder) (sorted []string) {
	for _, source := range h.Sources {
		sorted = append(sorted, "<"+source.String()+">")
	}
	slices.Sort(sorted)
	return sorted
}
