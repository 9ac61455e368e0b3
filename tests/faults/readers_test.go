//go:build faults

package faults

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/internal/wire/remote"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
	"github.com/rosette-index/rosette/tests/faults/internal/traffic"
)

// No reader's requests, however large or costly, end a node or hold up another tenant.
func TestNoisyReader(t *testing.T) {
	r := start(t, rig.Config{Replicas: 1, Shards: 1, MemoryCap: 2 << 30, Flags: []string{"--cache-size", "64MiB", "--max-memory", "2GiB"}})
	n := r.Nodes[0]
	entry := &rosettev1.Entry{Schema: `caveat pairs(l list<int>, n int) { l.all(a, l.all(b, a + b < n)) }
		definition user {}
		definition doc { relation viewer: user | user with pairs; }`, Touch: []string{"doc:plain#viewer@user:bob"}}
	for i := range 1000 {
		entry.Touch = append(entry.Touch, fmt.Sprintf(`doc:%d#viewer@user:ann[pairs:{"n":%d}]`, i, i+1))
	}
	for _, tenant := range []string{"loud", "quiet"} {
		check(t, traffic.Import(t.Context(), n.Conn, tenant, entry))
	}
	listOf := func(n int, v *structpb.Value) *structpb.Struct {
		return &structpb.Struct{Fields: map[string]*structpb.Value{"l": structpb.NewListValue(&structpb.ListValue{Values: slices.Repeat([]*structpb.Value{v}, n)})}}
	}
	batch := func(request *rosettev1.BatchCheckRequest, want codes.Code, mention string) func(context.Context, *remote.Conn) {
		encoded, err := request.MarshalVT()
		check(t, err)
		request = &rosettev1.BatchCheckRequest{} // so that it is encoded only once
		request.ProtoReflect().SetUnknown(encoded)
		return func(ctx context.Context, conn *remote.Conn) {
			_, err := conn.Access.BatchCheck(ctx, request)
			if s := status.Convert(err); s.Code() != want || !strings.Contains(s.Message(), mention) {
				t.Errorf("got %v, want %v about %q", err, want, mention)
			}
		}
	}

	t.Run("thirty million questions", func(t *testing.T) {
		request := &rosettev1.BatchCheckRequest{}
		request.ProtoReflect().SetUnknown(bytes.Repeat([]byte{0x0a, 0}, 30_000_000))
		r.beside(t, 4, batch(request, codes.InvalidArgument, "limit of 100000 questions"))
	})
	t.Run("contexts within their limit", func(t *testing.T) {
		// Each request has 3 MB, and takes 150 MB to decode.
		question := &rosettev1.Question{Object: "doc:plain", Permission: "viewer", Subject: "user:bob", Context: listOf(30_000, &structpb.Value{})}
		r.beside(t, 16, batch(&rosettev1.BatchCheckRequest{Questions: slices.Repeat([]*rosettev1.Question{question}, 50)}, codes.OK, ""))
	})
	t.Run("lookups over costly caveats", func(t *testing.T) {
		lookup := &rosettev1.ListObjectsRequest{ObjectType: "doc", Permission: "viewer", Subject: "user:ann", Context: listOf(300, structpb.NewNumberValue(0))}
		waits := r.beside(t, 64, func(ctx context.Context, conn *remote.Conn) {
			ctx, cancel := context.WithTimeout(ctx, 4*time.Second)
			defer cancel()
			if _, err := conn.Access.ListObjects(ctx, lookup); status.Code(err) != codes.DeadlineExceeded {
				t.Errorf("a lookup ended with %v", err)
			}
		})
		if usual := waits[len(waits)*9/10]; usual > 50*time.Millisecond {
			t.Errorf("a tenth of the neighbour's checks took %v or more", usual)
		}
	})
	t.Logf("the node's peak was %d MiB", n.PeakMemory()>>20)
	_, err := r.AwaitHealth(t.Context())
	check(t, err)
}

// beside makes some calls at once as the loud tenant, and
// returns in order how long the quiet tenant's checks took meanwhile.
func (r *run) beside(t *testing.T, calls int, call func(context.Context, *remote.Conn)) (waits []time.Duration) {
	var loud sync.WaitGroup
	ctx, done := context.WithCancel(t.Context())
	for range calls {
		loud.Go(func() { call(traffic.As(t.Context(), "loud"), r.Nodes[0].Conn) })
	}
	go func() { loud.Wait(); done() }()
	for pace := time.Tick(10 * time.Millisecond); ctx.Err() == nil; <-pace {
		began := time.Now()
		answer, err := r.Nodes[0].Conn.Access.Check(traffic.As(t.Context(), "quiet"), &rosettev1.CheckRequest{Object: "doc:plain", Permission: "viewer", Subject: "user:bob"})
		if waits = append(waits, time.Since(began)); answer.GetDecision().GetAccess() != rosettev1.Access_ACCESS_ALLOWED {
			t.Errorf("the neighbour got %v, %v", answer, err)
			break
		}
	}
	<-ctx.Done()
	slices.Sort(waits)
	t.Logf("the neighbour's %d checks took %v in the middle, %v at the 90th percentile and %v at most", len(waits), waits[len(waits)/2], waits[len(waits)*9/10], waits[len(waits)-1])
	return waits
}
