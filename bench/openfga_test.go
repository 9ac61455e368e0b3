package main

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	fga "github.com/openfga/api/proto/openfga/v1"
	"google.golang.org/grpc"

	"github.com/rosette-index/rosette/bench/internal/workload"
)

// mockFGA answers from an oracle, and from the tuples written to it.
type mockFGA struct {
	fga.UnimplementedOpenFGAServiceServer
	lists  map[string][]int
	tuples sync.Map
}

func (*mockFGA) ListStores(context.Context, *fga.ListStoresRequest) (*fga.ListStoresResponse, error) {
	return &fga.ListStoresResponse{}, nil
}

func (*mockFGA) CreateStore(_ context.Context, r *fga.CreateStoreRequest) (*fga.CreateStoreResponse, error) {
	return &fga.CreateStoreResponse{Id: strings.Repeat("1", 26)}, r.Validate()
}

func (*mockFGA) WriteAuthorizationModel(_ context.Context, r *fga.WriteAuthorizationModelRequest) (*fga.WriteAuthorizationModelResponse, error) {
	return &fga.WriteAuthorizationModelResponse{AuthorizationModelId: strings.Repeat("2", 26)}, r.Validate()
}

func (m *mockFGA) Write(_ context.Context, r *fga.WriteRequest) (*fga.WriteResponse, error) {
	for _, k := range r.GetWrites().GetTupleKeys() {
		m.tuples.Store([3]string{k.Object, k.Relation, k.User}, true)
	}
	for _, k := range r.GetDeletes().GetTupleKeys() {
		m.tuples.Delete([3]string{k.Object, k.Relation, k.User})
	}
	return &fga.WriteResponse{}, r.Validate()
}

func (m *mockFGA) allows(k *fga.CheckRequestTupleKey) bool {
	if list, known := m.lists[k.User]; known {
		return slices.Contains(list, decimal(strings.TrimPrefix(k.Object, "doc:")))
	}
	_, granted := m.tuples.Load([3]string{k.Object, "viewer", k.User})
	return granted
}

func (m *mockFGA) Check(_ context.Context, r *fga.CheckRequest) (*fga.CheckResponse, error) {
	return &fga.CheckResponse{Allowed: m.allows(r.TupleKey)}, r.Validate()
}

func (m *mockFGA) BatchCheck(_ context.Context, r *fga.BatchCheckRequest) (*fga.BatchCheckResponse, error) {
	results := map[string]*fga.BatchCheckSingleResult{}
	for _, c := range r.Checks {
		results[c.CorrelationId] = &fga.BatchCheckSingleResult{CheckResult: &fga.BatchCheckSingleResult_Allowed{Allowed: m.allows(c.TupleKey)}}
	}
	return &fga.BatchCheckResponse{Result: results}, r.Validate()
}

func (m *mockFGA) StreamedListObjects(r *fga.StreamedListObjectsRequest, stream fga.OpenFGAService_StreamedListObjectsServer) error {
	for _, doc := range m.lists[r.User] {
		if err := stream.Send(&fga.StreamedListObjectsResponse{Object: "doc:" + strconv.Itoa(doc)}); err != nil {
			return err
		}
	}
	return r.Validate()
}

func TestOpenFGADriver(t *testing.T) {
	w, m := workload.Drive(0.002, 1), &mockFGA{lists: map[string][]int{}}
	oracle := workload.NewOracle(w)
	for n := range w.Users + 1 {
		m.lists["user:"+w.UserID(n)] = oracle.List(n)
	}
	address := serveMock(t, func(s *grpc.Server) { fga.RegisterOpenFGAServiceServer(s, m) })
	r, err := tinyRun(t, "--target=local", "--target=openfga://"+address, "--scenarios=check,bulk,first50,list,grant")
	check(t, err)
	stored := 0
	for range m.tuples.Range {
		stored++
	}
	if stored != w.Len() || r.Results[0].PeerSpeedup == 0 {
		t.Errorf("%d of %d tuples are stored, and the report is\n%s", stored, w.Len(), r.Table())
	}
}
