package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func proposalCommand() *cobra.Command {
	decide := func(verb, short, done string) *cobra.Command {
		return numberedCommand(&cobra.Command{Use: verb + " ID", Short: short, Example: "  rosette proposal " + verb + " 17"},
			func(ctx context.Context, cl *client, id uint64) error {
				r, err := cl.Review.DecideProposal(ctx, &rosettev1.DecideProposalRequest{Id: id, Approve: verb == "approve"})
				return cl.report(r, err, "%s proposal %d", done, id)
			})
	}
	return group("proposal", "Decide on the privileged grants that wait for a second key",
		clientCommand(&cobra.Command{Use: "list", Short: "List what waits", Example: "  rosette proposal list"}, runProposalList),
		decide("approve", "Apply a proposal that another key made", "applied"),
		decide("reject", "Drop a proposal", "dropped"))
}

func runProposalList(ctx context.Context, cl *client, _ []string) error {
	for request := (&rosettev1.ListProposalsRequest{}); ; {
		r, err := cl.Review.ListProposals(ctx, request)
		for _, p := range r.GetProposals() {
			lines := []string{fmt.Sprintf("%d %s%s", p.Id, moment(p.Time), describeAuthor(p.Author)), "waits because " + p.Cause}
			for line := range strings.Lines(p.Entry.GetSchema()) {
				lines = append(lines, "| "+plain(strings.ReplaceAll(strings.TrimRight(line, "\r\n"), "\t", "  ")))
			}
			for _, t := range p.Entry.GetTouch() {
				lines = append(lines, "touch "+plain(t))
			}
			for _, t := range p.Entry.GetDelete() {
				lines = append(lines, "delete "+plain(t))
			}
			cl.print(p, strings.Join(lines, "\n  "))
		}
		if request.From = r.GetNext(); request.From == 0 {
			return err
		}
	}
}
