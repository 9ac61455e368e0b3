package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func ingestCommand() *cobra.Command {
	return group("ingest", "Show and steer the feed from Kafka or a SpiceDB",
		clientCommand(&cobra.Command{
			Use:     "status",
			Short:   "Show the feed's lag, and the tenants that are halted with the cause",
			Example: "  rosette ingest status",
		}, runIngestStatus),
		resumeCommand(false, "retry", "Have a halted tenant try its record again"),
		resumeCommand(true, "skip", "Have a halted tenant go on without its record, or without what is missing before it"),
		clientCommand(&cobra.Command{
			Use:   "reload FILE",
			Short: "Make a halted tenant equal to a dump of its store of record, and go on from there",
			Long: `The file has the tenant's schema and all its tuples, and ends with a line such as
{"sequence":58}, which says as of which entry. That must be later than the tenant's.
Whatever the file lacks is deleted. The tenant keeps its keys, history and audit log.`,
			Example: "  rosette ingest reload --tenant acme acme.jsonl",
		}, runIngestReload),
		ingestStartCommand(),
		clientCommand(&cobra.Command{
			Use:     "release",
			Short:   "Hand a tenant back to writes through the API",
			Example: "  rosette ingest release --tenant acme",
		}, func(ctx context.Context, cl *client, _ []string) error {
			r, err := cl.Ingest.ReleaseIngest(ctx, &rosettev1.ReleaseIngestRequest{})
			return cl.report(r, err, "released; another record for the tenant would make it a fed one again")
		}),
		clientCommand(&cobra.Command{
			Use:     "reset",
			Short:   "Accept that the topic has lost records, and read from its beginning",
			Example: "  rosette ingest reset",
		}, func(ctx context.Context, cl *client, _ []string) error {
			r, err := cl.Ingest.ResetIngest(ctx, &rosettev1.ResetIngestRequest{})
			if len(r.GetShards()) == 0 {
				return cl.report(r, err, "no feed has lost records, so none was reset")
			}
			return cl.report(r, err, "reset the feed of shards %v", r.Shards)
		}))
}

func ago(age *durationpb.Duration) string {
	if age == nil {
		return "never"
	}
	return age.AsDuration().Round(100*time.Millisecond).String() + " ago"
}

func runIngestStatus(ctx context.Context, cl *client, _ []string) error {
	r, err := cl.Ingest.GetIngestStatus(ctx, &rosettev1.GetIngestStatusRequest{})
	if err != nil || cl.asJSON {
		return cl.report(r, err, "")
	}
	if u := r.Upstream; u != nil {
		if cl.line("tenant %s: following %s, last current %s", u.Tenant, u.Address, ago(u.Age)); u.Fault != "" {
			cl.line("  cause: %s", u.Fault)
		}
		if u.Compared != nil {
			cl.line("  last compared %s; differences repaired: %d", ago(u.Compared), u.Repaired)
		}
	}
	for _, f := range r.Feeds {
		if f.Topic == "" {
			cl.line("shard %d: not fed from Kafka", f.Shard)
			continue
		}
		var lag int64
		for _, p := range f.Partitions {
			lag += p.End - p.Next
		}
		state := "reading"
		if f.Halted {
			state = "HALTED on"
		} else if f.Fault != "" {
			state = "NOT READING"
		}
		cl.line("shard %d: %s topic %s, %s, lag %d, last current %s", f.Shard, state, f.Topic, count(len(f.Partitions), "partition", "partitions"), lag, ago(f.Age))
		if f.Fault != "" {
			cl.line("  cause: %s", f.Fault)
		}
		for _, warning := range f.Warnings {
			cl.line("  warning: %s", warning)
		}
		if f.UncheckedRepeats > 0 {
			cl.line("  dropped %s that could not be compared", count(int(f.UncheckedRepeats), "repeat", "repeats"))
		}
		for _, b := range f.Backlogs {
			name := "tenant " + b.Tenant
			if b.Tenant == ingest.BadKey {
				name = "records with a bad key (--bad-key)"
			}
			if b.Halt == nil {
				cl.line("  %s: catching up, lag %d, last current %s", name, b.Lag, ago(b.Age))
			} else {
				cl.line("  %s: HALTED at %s, lag %d, last current %s\n    cause: %s\n    %s", name, b.Halt.Position, b.Lag, ago(b.Age), b.Halt.Cause, b.Halt.Advice)
			}
		}
	}
	return nil
}

func resumeCommand(skip bool, name, short string) *cobra.Command {
	request := &rosettev1.ResumeIngestRequest{Skip: skip}
	var repairs string
	c := &cobra.Command{
		Use: name, Short: short,
		Long:    short + ". Nothing after the record is lost.",
		Example: fmt.Sprintf("  rosette ingest %s --tenant acme\n  rosette ingest %[1]s --tenant acme --with entry.jsonl", name),
	}
	c.Flags().StringVar(&repairs, "with", "", "first apply the entries in this `file`")
	c.Flags().BoolVar(&request.BadKey, "bad-key", false, "resume the records whose key is not a tenant's name")
	return clientCommand(c, func(ctx context.Context, cl *client, _ []string) error {
		if repairs != "" {
			files, err := openInputs([]string{repairs})
			if err != nil {
				return err
			}
			defer files.close()
			for e, err := range files.entries() {
				if err != nil {
					return err
				}
				request.Repairs = append(request.Repairs, remote.Entry(&e.Entry))
			}
			files.clearProgress()
		}
		r, err := cl.Ingest.ResumeIngest(ctx, request)
		return cl.report(r, err, "resumed from %s, which was halted because %s", r.GetHalt().GetPosition(), r.GetHalt().GetCause())
	})
}

func runIngestReload(ctx context.Context, cl *client, names []string) error {
	files, err := openInputs(names)
	if err != nil {
		return err
	}
	defer files.close()
	done, err := cl.Reload(ctx, files.entries())
	if files.clearProgress(); err != nil {
		return err
	}
	cl.print(done, fmt.Sprintf("wrote %s and deleted %d; now at seq:%d", count(done.Touched, "tuple", "tuples"), done.Deleted, done.Sequence))
	return nil
}

func ingestStartCommand() *cobra.Command {
	request := &rosettev1.StartIngestRequest{}
	c := &cobra.Command{
		Use:   "start",
		Short: "Hand a tenant that was loaded from a file to the feed",
		Example: `  rosette import --tenant acme acme.jsonl
  rosette ingest start --tenant acme --sequence 4711 --from kafka:3:1007`,
	}
	c.Flags().Uint64Var(&request.Sequence, "sequence", 0, "the last entry that the tenant already has")
	c.Flags().StringSliceVar(&request.From, "from", nil, "the first record to apply in a partition, as `kafka:P:O,...`")
	return clientCommand(c, func(ctx context.Context, cl *client, _ []string) error {
		r, err := cl.Ingest.StartIngest(ctx, request)
		return cl.report(r, err, "started; the tenant is fed from Kafka now")
	})
}
