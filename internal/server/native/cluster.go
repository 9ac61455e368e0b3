package native

import (
	"bufio"
	"context"

	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

type nodes struct {
	rosettev1.UnimplementedClusterServiceServer
}

func (nodes) GetStatus(ctx context.Context, _ *rosettev1.GetStatusRequest) (*rosettev1.GetStatusResponse, error) {
	status, response := service.OperatorOf(ctx).Monitor().Status(ctx), &rosettev1.GetStatusResponse{}
	response.Rules, response.Awaits = uint32(status.Rules), status.Awaits
	for _, n := range status.Nodes {
		response.Nodes = append(response.Nodes, &rosettev1.Node{
			Id: n.ID, PeerAddress: n.Address, Query: n.Query, Draining: n.Draining, Trouble: n.Trouble,
			Version: n.Version, Rules: uint32(n.Rules), ClockSkew: age(&n.Skew), ClockTrouble: n.ClockTrouble, Holds: shardIDs(n.Holds),
		})
	}
	for id, s := range status.Shards {
		if s.Removed {
			continue
		}
		shard := &rosettev1.Shard{Id: uint32(id), Leader: s.Leader, Dedicated: s.Dedicated, Settled: s.Settled, Tenants: uint64(s.Tenants)}
		for _, r := range s.Replicas {
			shard.Replicas = append(shard.Replicas, &rosettev1.Replica{Node: r.Node, Voter: r.Voter, Applied: r.Applied, Lag: r.Lag, Age: age(r.Age), Bytes: r.Bytes})
		}
		response.Shards = append(response.Shards, shard)
	}
	return response, nil
}

func (nodes) AddShards(ctx context.Context, r *rosettev1.AddShardsRequest) (*rosettev1.AddShardsResponse, error) {
	added, err := service.OperatorOf(ctx).Shards().Add(ctx, int(r.Count))
	return &rosettev1.AddShardsResponse{Shards: shardIDs(added)}, err
}

func (nodes) DrainNode(ctx context.Context, r *rosettev1.DrainNodeRequest) (*rosettev1.DrainNodeResponse, error) {
	return &rosettev1.DrainNodeResponse{}, service.OperatorOf(ctx).Members().Drain(ctx, r.Id, r.Undo)
}

func (nodes) RemoveNode(ctx context.Context, r *rosettev1.RemoveNodeRequest) (*rosettev1.RemoveNodeResponse, error) {
	return &rosettev1.RemoveNodeResponse{}, service.OperatorOf(ctx).Members().Remove(ctx, r.Id)
}

func (nodes) Verify(ctx context.Context, _ *rosettev1.VerifyRequest) (*rosettev1.VerifyResponse, error) {
	reports, err := service.OperatorOf(ctx).Monitor().Verify(ctx)
	response := &rosettev1.VerifyResponse{}
	for _, r := range reports {
		response.Shards = append(response.Shards, &rosettev1.ShardReport{
			Shard: uint32(r.Shard), Tenants: uint64(r.Tenants), Replicas: uint32(r.Replicas), Problems: r.Problems, Partial: r.Partial,
		})
	}
	return response, err
}

func (nodes) Backup(r *rosettev1.BackupRequest, stream rosettev1.ClusterService_BackupServer) error {
	ctx := stream.Context()
	out := bufio.NewWriterSize(chunkWriter(func(data []byte) error { return stream.Send(&rosettev1.BackupResponse{Data: data}) }), 256<<10)
	missing, err := service.OperatorOf(ctx).Backups().Write(ctx, out, r.Stale)
	if err != nil {
		return err
	} else if err := out.Flush(); err != nil {
		return err
	}
	return stream.Send(&rosettev1.BackupResponse{Missing: missing})
}

func (nodes) Restore(stream rosettev1.ClusterService_RestoreServer) error {
	ctx := stream.Context()
	tenants, err := service.OperatorOf(ctx).Backups().Restore(ctx, &restoreReader{stream: stream})
	if err != nil {
		return err
	}
	return stream.SendAndClose(&rosettev1.RestoreResponse{Tenants: uint64(tenants)})
}

type restoreReader struct {
	stream rosettev1.ClusterService_RestoreServer
	rest   []byte
}

func (r *restoreReader) Read(p []byte) (int, error) {
	for len(r.rest) == 0 {
		request, err := r.stream.Recv()
		if err != nil {
			return 0, err
		}
		r.rest = request.Data
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}

type shards struct {
	rosettev1.UnimplementedShardServiceServer
}

func (shards) RemoveShard(ctx context.Context, r *rosettev1.RemoveShardRequest) (*rosettev1.RemoveShardResponse, error) {
	return &rosettev1.RemoveShardResponse{}, service.OperatorOf(ctx).Shards().Remove(ctx, int(r.Id))
}
