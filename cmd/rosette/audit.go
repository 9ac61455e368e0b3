package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/rosette-index/rosette/internal/wire/remote"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func auditCommand() *cobra.Command {
	return group("audit", "Read, export and verify a tenant's audit log",
		auditLogCommand(), auditExportCommand(), anchorCommand(), auditVerifyCommand(),
		auditClient(&cobra.Command{
			Use: "erase SUBJECT", Short: "Destroy the key under which the log identifies a person",
			Long:    "It cannot be undone. Delete the person's tuples first: doing so afterwards names them again.",
			Example: `  rosette audit erase user:alice --reason "request 4711"`,
		}, func(ctx context.Context, cl *client, args []string) error {
			r, err := cl.Audit.EraseSubject(ctx, &rosettev1.EraseSubjectRequest{Subject: args[0]})
			return cl.report(r, err, "erased")
		}))
}

// auditClient is clientCommand for the audit log, which is always read as it is now.
func auditClient(c *cobra.Command, run func(context.Context, *client, []string) error) *cobra.Command {
	return clientCommand(c, func(ctx context.Context, cl *client, args []string) error {
		if typed(c, "at") {
			return errors.New("the audit log cannot be read as it was --at a bound; audit log and audit export take --until")
		} else if cl.atLeast != "" {
			if err := awaitBound(ctx, cl); err != nil {
				return err
			}
		}
		return run(ctx, cl, args)
	})
}

// awaitBound waits for --at-least. The audit log's calls take no bound, so it reads
// the first message of an export, which has only the schema.
func awaitBound(ctx context.Context, cl *client) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for _, err := range remote.Each(cl.Changelog.Export(ctx, &rosettev1.ExportRequest{Consistency: cl.consistency()})) {
		return err
	}
	return nil
}

// typed reports whether a flag is on the command line. The environment sets flags for
// all commands at once, so one from there may be meant for another.
func typed(c *cobra.Command, name string) bool {
	f := c.Flags().Lookup(name)
	inEnvironment := os.Getenv(environmentName(name))
	return f.Changed && (inEnvironment == "" || f.Value.String() != inEnvironment)
}

// A timeFlag is a time, a date in UTC, or how long ago.
type timeFlag struct{ into **timestamppb.Timestamp }

func (timeFlag) Type() string   { return "time" }
func (timeFlag) String() string { return "" }

func (f timeFlag) Set(text string) error {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			*f.into = timestamppb.New(t)
			return nil
		}
	}
	ago, err := time.ParseDuration(text)
	if *f.into = timestamppb.New(time.Now().Add(-ago)); err != nil {
		return fmt.Errorf("%q is not like 2030-01-31T12:00:00Z, 2030-01-31 or 24h", text)
	}
	return nil
}

// auditFilterFlags must come before auditClient, whose --actor they take over.
func auditFilterFlags(c *cobra.Command) *rosettev1.AuditFilter {
	filter, f := &rosettev1.AuditFilter{}, c.Flags()
	f.StringVar(&filter.Subject, "subject", "", "only records with an item about this `type:id`")
	f.StringVar(&filter.Object, "object", "", "only records with an item on this `type:id`")
	f.StringVar(&filter.Actor, "actor", "", "only what this actor did")
	f.StringVar(&filter.Key, "key-id", "", "only what was done with this key")
	f.StringVar(&filter.Kind, "kind", "", "only one kind: change, bulk, key, skip, decision, proposal, approval, rejection or erasure")
	offer(f, "kind", "change", "bulk", "key", "skip", "decision", "proposal", "approval", "rejection", "erasure")
	f.Var(timeFlag{&filter.Since}, "since", "only from this time, date or while ago")
	f.Var(timeFlag{&filter.Until}, "until", "only before this time, date or while ago")
	// Set in the environment, it says who is acting, and must not narrow a search unseen.
	_ = f.SetAnnotation("actor", notFromEnvironment, nil)
	return filter
}

func auditLogCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "log", Short: "Show records, oldest first",
		Example: "  rosette audit log --subject user:alice --kind change\n  rosette audit log --actor user:admin --since 24h --reverse --limit 20",
	}
	request := &rosettev1.ListAuditRecordsRequest{Filter: auditFilterFlags(c)}
	c.Flags().BoolVar(&request.NewestFirst, "reverse", false, "newest first")
	limit := c.Flags().Uint32("limit", 0, "stop after this many; 0 for all")
	return auditClient(c, func(ctx context.Context, cl *client, _ []string) error {
		const pageSize = 5000
		for shown := uint32(0); ; {
			if request.Limit = pageSize; *limit > 0 {
				request.Limit = min(*limit-shown, pageSize)
			}
			r, err := cl.Audit.ListAuditRecords(ctx, request)
			for _, record := range r.GetRecords() {
				cl.print(record, describeRecord(record))
			}
			if request.From, shown = r.GetNext(), shown+uint32(len(r.GetRecords())); request.From == 0 || shown == *limit {
				return err
			}
		}
	})
}

func describeAuthor(a *rosettev1.Author) (text string) {
	for _, part := range [][2]string{{" by ", a.GetActor()}, {" with key ", a.GetKey()}, {" from ", a.GetAddress()}, {"\n  reason: ", a.GetReason()}, {"\n  metadata: ", a.GetMetadata()}} {
		if part[1] != "" {
			text += part[0] + plain(part[1])
		}
	}
	return text
}

func describeRecord(r *rosettev1.AuditRecord) string {
	var b strings.Builder
	if fmt.Fprintf(&b, "%d %s %s", r.Number, moment(r.Time), r.Kind); r.Revision != 0 {
		fmt.Fprintf(&b, " at rev:%d", r.Revision)
	}
	if b.WriteString(describeAuthor(r.Author)); r.Author.GetStated() != nil {
		b.WriteString("\n  stated: " + moment(r.Author.Stated))
	}
	if r.Detail != "" {
		b.WriteString("\n  detail: " + plain(r.Detail))
	}
	for _, it := range r.Items {
		b.WriteString("\n  " + plain(strings.TrimSuffix(fmt.Sprintf("%s %s#%s@%s#%s", it.Action, it.Object, it.Relation, it.Subject, it.SubjectRelation), "#")+it.Condition))
	}
	return b.String()
}

func auditExportCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "export", Short: "Print the log as JSON Lines or CSV",
		Long:    "JSON Lines without a filter can be verified without a server.",
		Example: "  rosette audit export > audit.jsonl\n  rosette audit export --csv --since 2030-01-01 > audit.csv",
	}
	request := &rosettev1.DownloadAuditRequest{Filter: auditFilterFlags(c)}
	c.Flags().BoolVar(&request.Csv, "csv", false, "print CSV, with a row for each item")
	return auditClient(c, func(ctx context.Context, cl *client, _ []string) error {
		return downloadAudit(ctx, cl, request, cl.out)
	})
}

func downloadAudit(ctx context.Context, cl *client, request *rosettev1.DownloadAuditRequest, to io.Writer) error {
	for r, err := range remote.Each(cl.Audit.DownloadAudit(ctx, request)) {
		if err == nil {
			_, err = to.Write(r.Data)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
