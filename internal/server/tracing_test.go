package server_test

import (
	"context"
	"encoding/hex"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
)

// A mockCollector keeps the spans that it is sent. A node sends its last as it closes.
type mockCollector struct {
	collectorpb.UnimplementedTraceServiceServer
	url string

	mu    sync.Mutex
	spans []span
	text  string // all that it was sent
}

type span struct {
	*tracepb.Span
	node string
}

func newMockCollector(t *testing.T) *mockCollector {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	c, s := &mockCollector{url: "http://" + listener.Addr().String()}, grpc.NewServer()
	collectorpb.RegisterTraceServiceServer(s, c)
	go func() { _ = s.Serve(listener) }()
	t.Cleanup(s.Stop)
	return c
}

func (c *mockCollector) Export(_ context.Context, r *collectorpb.ExportTraceServiceRequest) (*collectorpb.ExportTraceServiceResponse, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.text += r.String()
	for _, batch := range r.ResourceSpans {
		var node string
		for _, a := range batch.Resource.Attributes {
			if a.Key == "service.instance.id" {
				node = a.Value.GetStringValue()
			}
		}
		for _, scope := range batch.ScopeSpans {
			for _, s := range scope.Spans {
				c.spans = append(c.spans, span{s, node})
			}
		}
	}
	return &collectorpb.ExportTraceServiceResponse{}, nil
}

// tree describes the spans under one, or with no id, all whole traces.
func (c *mockCollector) tree(parent string) string {
	var children []string
	for _, s := range c.spans {
		if hex.EncodeToString(s.ParentSpanId) == parent {
			children = append(children, s.node+" "+s.Name+c.tree(hex.EncodeToString(s.SpanId)))
		}
	}
	if slices.Sort(children); children == nil {
		return ""
	}
	return "[" + strings.Join(children, ", ") + "]"
}

func TestATraceFollowsAReadThroughTheGatewayAndToAnotherNode(t *testing.T) {
	t.Parallel()
	const trace, byHTTP, byGRPC, unsampled = "0af7651916cd43dd8448eb211c80319c", "00000000000000a1", "00000000000000a2", "00000000000000a3"
	var log journal
	c, logged := newMockCollector(t), log.config()
	logged.OTLPEndpoint = c.url
	holder, forwarder := startPair(t, logged, server.Config{OTLPEndpoint: c.url})
	client := connect(t, forwarder, "acme")

	nodetest.HTTP(t, forwarder, "POST /v1/check", goodCheck, "rosette-tenant", "acme", "traceparent", "00-"+trace+"-"+byHTTP+"-01")
	_, _, err := checkOver(t.Context(), client, "unheard_of", "traceparent", "00-"+trace+"-"+byGRPC+"-01")
	wantStatus(t, err, codes.FailedPrecondition, "unheard_of")
	_, _, err = checkOver(t.Context(), client, "view", "traceparent", "00-"+trace+"-"+unsampled+"-00")
	check(t, err)
	log.want(t, "trace_id="+trace)
	check(t, forwarder.Close())
	check(t, holder.Close())

	const forwarded = "[forwarder rosette.v1.AccessService/Check[forwarder await minimize_latency, " +
		"holder rosette.v1.AccessService/Check[holder await minimize_latency]]]"
	for parent, want := range map[string]string{byHTTP: forwarded, byGRPC: forwarded, unsampled: "", "": ""} {
		if got := c.tree(parent); got != want {
			t.Errorf("under span %q: got %s, want %s", parent, got, want)
		}
	}
	for _, secret := range []string{"acme", "doc:a", "user:ann", "unheard_of", holder.Key} {
		if strings.Contains(c.text, secret) {
			t.Errorf("the collector was told %q: %s", secret, c.text)
		}
	}
	if !strings.Contains(c.text, "FAILED_PRECONDITION") {
		t.Errorf("no span has the failure's code: %s", c.text)
	}
}

func TestSamplingStartsTracesButNotForStrangers(t *testing.T) {
	t.Parallel()
	c := newMockCollector(t)
	node := nodetest.Start(t, server.Config{OTLPEndpoint: c.url, TraceSample: 1})
	connect(t, node, "").MustLoad(docSchema)
	_, _, err := checkOver(t.Context(), dial(t, remote.Target{Endpoint: node.GRPCAddr}), "view")
	wantStatus(t, err, codes.Unauthenticated, "no key")
	check(t, node.Close())
	if got, want := c.tree(""), "[n1 rosette.v1.ChangelogService/Import[n1 await commit]]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestACollectorsAddressMustBeAURL(t *testing.T) {
	t.Parallel()
	config := server.Config{OTLPEndpoint: nodetest.FreeAddr(t)}
	config.Dir = t.TempDir()
	if _, err := server.Start(config); err == nil || !strings.Contains(err.Error(), "not a URL") {
		t.Errorf("got %v", err)
	}
}
