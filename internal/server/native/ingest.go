package native

import (
	"context"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

type feeds struct {
	rosettev1.UnimplementedIngestServiceServer
}

func age(d *time.Duration) *durationpb.Duration {
	if d == nil {
		return nil
	}
	return durationpb.New(*d)
}

func haltMessage(h *ingest.Halt) *rosettev1.Halt {
	if h == nil {
		return nil
	}
	return &rosettev1.Halt{Kind: string(h.Kind), Position: h.Position().String(), Cause: h.Cause, Advice: h.Advice()}
}

func (feeds) GetIngestStatus(ctx context.Context, _ *rosettev1.GetIngestStatusRequest) (*rosettev1.GetIngestStatusResponse, error) {
	u, statuses := service.CallerOf(ctx).Sources(ctx)
	response := &rosettev1.GetIngestStatusResponse{}
	if u != nil {
		done := u.Comparisons()
		response.Upstream = &rosettev1.Upstream{
			Address: u.Conn.Target(), Tenant: u.Tenant, Age: age(u.Age()), Fault: u.Fault(), Compared: age(done.Age), Repaired: done.Repaired,
		}
	}
	for _, s := range statuses {
		feed := &rosettev1.Feed{Shard: uint32(s.Shard), Topic: s.Topic, Fault: s.Fault, Halted: s.Halted, Age: age(s.Age)}
		feed.UncheckedRepeats, feed.Warnings = s.Unchecked, s.Warnings
		for _, p := range s.Partitions {
			feed.Partitions = append(feed.Partitions, &rosettev1.Partition{Next: p.Next, End: p.End})
		}
		for _, b := range s.Backlogs {
			feed.Backlogs = append(feed.Backlogs, &rosettev1.Backlog{Tenant: b.Tenant, Lag: b.Lag, Age: age(b.Age), Halt: haltMessage(b.Halt)})
		}
		response.Feeds = append(response.Feeds, feed)
	}
	return response, nil
}

func (feeds) ResumeIngest(ctx context.Context, r *rosettev1.ResumeIngestRequest) (*rosettev1.ResumeIngestResponse, error) {
	s := cluster.Steering{Action: cluster.Retry}
	if r.Skip {
		s.Action = cluster.Skip
	}
	if r.BadKey {
		s.Tenant = ingest.BadKey
	}
	for _, e := range r.Repairs {
		s.Repairs = append(s.Repairs, entryOf(e))
	}
	if r.Reload != nil {
		if r.Skip || r.BadKey || len(r.Repairs) > 0 {
			return nil, service.Malformed("a reload goes with no other field")
		}
		s.Action, s.Sequence, s.Repairs = cluster.Reload, r.Reload.FromSequence, []ingest.Entry{entryOf(r.Reload.Changes)}
	}
	done, err := service.CallerOf(ctx).Steer(ctx, s)
	// A leader of the first release answers an action that it does not know with nothing.
	return &rosettev1.ResumeIngestResponse{Halt: haltMessage(done.Halt), Reloaded: r.Reload != nil && done.Halt != nil}, err
}

func (feeds) StartIngest(ctx context.Context, r *rosettev1.StartIngestRequest) (*rosettev1.StartIngestResponse, error) {
	s := cluster.Steering{Action: cluster.Start, Sequence: r.Sequence}
	for _, text := range r.From {
		at, err := ingest.ParsePosition(text)
		if err != nil {
			return nil, service.Malformed("%v", err)
		}
		s.From = append(s.From, at)
	}
	_, err := service.CallerOf(ctx).Steer(ctx, s)
	return &rosettev1.StartIngestResponse{}, err
}

func (feeds) ReleaseIngest(ctx context.Context, _ *rosettev1.ReleaseIngestRequest) (*rosettev1.ReleaseIngestResponse, error) {
	_, err := service.CallerOf(ctx).Steer(ctx, cluster.Steering{Action: cluster.Release})
	return &rosettev1.ReleaseIngestResponse{}, err
}

func (feeds) ResetIngest(ctx context.Context, _ *rosettev1.ResetIngestRequest) (*rosettev1.ResetIngestResponse, error) {
	shards, err := service.OperatorOf(ctx).Feeds().Reset(ctx)
	return &rosettev1.ResetIngestResponse{Shards: shardIDs(shards)}, err
}

func shardIDs(shards []int) (ids []uint32) {
	for _, id := range shards {
		ids = append(ids, uint32(id))
	}
	return ids
}
