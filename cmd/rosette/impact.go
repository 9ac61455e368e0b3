package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/index"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func simulateCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use: "simulate FILE...", Short: "Show who would gain and who would lose by a change, without making it",
		Long: "Takes the same files as import, as one transaction that has their net effect.",
		Example: `  echo 'folder:root#viewer@group:everyone#member' | rosette simulate -
  rosette simulate new-schema.zed`,
	}, func(ctx context.Context, cl *client, names []string) error {
		entry, err := readAsOne(names)
		if err != nil {
			return err
		}
		r, err := cl.Review.Simulate(ctx, &rosettev1.SimulateRequest{Entry: entry, Consistency: cl.consistency()})
		return cl.report(r, err, "%s", describeImpacts(r.GetImpacts()))
	})
}

// readAsOne returns the entry that has the last schema of some files, and their
// last word on each tuple.
func readAsOne(names []string) (*rosettev1.Entry, error) {
	files, err := openInputs(names)
	if err != nil {
		return nil, err
	}
	defer files.close()
	defer files.clearProgress()
	entry := &rosettev1.Entry{}
	var updates []index.Update
	for e, err := range files.entries() {
		if err != nil {
			return nil, err
		}
		tx, err := e.Transaction()
		if err != nil {
			return nil, err
		}
		entry.Schema, updates = cmp.Or(tx.Schema, entry.Schema), append(updates, tx.Updates...)
	}
	seen := map[index.Tuple]bool{}
	for _, u := range slices.Backward(updates) {
		switch key := (index.Tuple{Object: u.Tuple.Object, Relation: u.Tuple.Relation, Subject: u.Tuple.Subject}); {
		case seen[key]:
		case u.Op == index.Delete:
			seen[key], entry.Delete = true, append(entry.Delete, u.Tuple.String())
		default:
			seen[key], entry.Touch = true, append(entry.Touch, u.Tuple.String())
		}
	}
	return entry, nil
}

func diffCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "diff FROM TO", Short: "Show who gained and who lost between two revisions",
		Long:    `Each is a token, rev:17, seq:42 or kafka:3:1007. TO may be "now".`,
		Example: "  rosette diff seq:41 seq:42\n  rosette diff rev:17 now",
	}
	return clientCommand(c, func(ctx context.Context, cl *client, args []string) error {
		request := &rosettev1.DiffRequest{From: args[0], To: args[1]}
		if request.To == "now" {
			request.To = ""
		}
		r, err := cl.Review.Diff(ctx, request)
		return cl.report(r, err, "%s", describeImpacts(r.GetImpacts()))
	})
}

func describeImpacts(impacts []*rosettev1.Impact) string {
	const shown = 3
	var lines []string
	for _, i := range impacts {
		heading := fmt.Sprintf("%s#%s for %s", i.ObjectType, i.Permission, i.SubjectType)
		if i.Sensitive {
			heading += "  SENSITIVE"
		}
		lines = append(lines, heading)
		for j, s := range []*rosettev1.Shift{i.Gained, i.Lost} {
			verb := []string{"gained", "lost"}[j]
			if s.GetPairs() > 0 {
				lines = append(lines, fmt.Sprintf("  %s: %s, of %s and %s", verb,
					count(int(s.Pairs), "pair", "pairs"), count(int(s.Subjects), "subject", "subjects"), count(int(s.Objects), "object", "objects")))
			}
			if s.GetEveryone() > 0 {
				lines = append(lines, fmt.Sprintf("  %s: everyone, on %s", verb, count(int(s.Everyone), "object", "objects")))
			}
			for _, x := range s.GetSamples()[:min(len(s.GetSamples()), shown)] {
				lines = append(lines, fmt.Sprintf("    %s on %s: %v -> %v", x.Subject, x.Object, accessOf(x.Before), accessOf(x.After)))
			}
		}
	}
	return cmp.Or(strings.Join(lines, "\n"), "nobody gains or loses anything")
}
