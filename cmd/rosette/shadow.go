package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func shadowCommand() *cobra.Command {
	shadow := &rosettev1.Shadow{}
	start := &cobra.Command{
		Use: "start VERSION", Short: "Try a published version on a sample of live checks", Example: "  rosette schema shadow start 3 --rate 0.05",
	}
	start.Flags().Float64Var(&shadow.Rate, "rate", 0.01, "the share of checks")
	start.Flags().StringSliceVar(&shadow.Tenants, "tenants", nil, "only these tenants")
	return group("shadow", "See how a version would answer live checks",
		numberedCommand(start, func(ctx context.Context, cl *client, version uint64) error {
			shadow.Version = version
			r, err := cl.Versions.SetShadow(ctx, &rosettev1.SetShadowRequest{Shadow: shadow})
			return cl.report(r, err, "shadowing version %d", version)
		}),
		clientCommand(&cobra.Command{Use: "report", Short: "Show the new allows and new denials", Example: "  rosette schema shadow report"}, runShadowReport),
		clientCommand(&cobra.Command{Use: "stop", Short: "End the shadow, and drop its findings", Example: "  rosette schema shadow stop"},
			func(ctx context.Context, cl *client, _ []string) error {
				r, err := cl.Versions.SetShadow(ctx, &rosettev1.SetShadowRequest{})
				return cl.report(r, err, "stopped")
			}))
}

func runShadowReport(ctx context.Context, cl *client, _ []string) error {
	r, err := cl.Versions.GetShadowReport(ctx, &rosettev1.GetShadowReportRequest{})
	if err != nil || cl.asJSON || r.Shadow == nil {
		return cl.report(r, err, "there is no shadow")
	}
	cl.line("version %d, on %g%% of checks since %s", r.Shadow.Version, 100*r.Shadow.Rate, moment(r.Shadow.Started))
	if len(r.SilentNodes) > 0 {
		cl.remark("warning: this lacks the findings of %s", strings.Join(r.SilentNodes, ", "))
	}
	t := cl.table("TENANT", "PERMISSION", "CHECKS", "NEW ALLOWS", "NEW DENIALS", "ERRORS", "EXAMPLE")
	for _, f := range r.Findings {
		example := strings.Join(f.Examples[:min(len(f.Examples), 1)], "")
		t.row(f, f.Tenant, f.Permission, fmt.Sprint(f.Checks), fmt.Sprint(f.NewAllows), fmt.Sprint(f.NewDenials), fmt.Sprint(f.Errors), plain(example))
	}
	return t.end()
}
