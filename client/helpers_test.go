package client_test

import (
	"context"
	"iter"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/rosette-index/rosette/client"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

const schema = `use expiration
caveat office(hour int) { hour < 17 }
definition user {}
definition group {
  relation member: user | group#member
}
definition folder {
  relation viewer: user
}
definition doc {
  relation parent: folder
  relation viewer: user | user:* | group#member | user with office | user with expiration
  permission view = viewer + parent->viewer
  // @sensitive
  permission export = viewer
}`

// annViewsA is the grant that most tests ask about, with wantAnn.
const annViewsA = "doc:a#viewer@user:ann"

var (
	check          = nodetest.Check
	errUnavailable = status.Error(codes.Unavailable, "out of order")
)

// A site is a real node with the schema.
type site struct {
	t     *testing.T
	node  *server.Node
	other *client.Client // makes changes that the client under test does not know of
}

// newSite also makes the test parallel.
func newSite(t *testing.T, tuples ...string) *site {
	t.Parallel()
	s := &site{t: t, node: nodetest.Start(t, server.Config{DecisionTTL: time.Hour})}
	s.other = s.connect(client.Config{})
	s.ok(s.other.Write(t.Context(), client.Change{Schema: schema, Touch: tuples}))
	return s
}

// connect returns a client of the proxies or, without any, of the node.
func (s *site) connect(config client.Config, proxies ...*proxy) *client.Client {
	for _, p := range proxies {
		config.Endpoints = append(config.Endpoints, p.addr)
	}
	if config.Endpoints == nil {
		config.Endpoints = []string{s.node.GRPCAddr}
	}
	if config.HedgeAfter == 0 {
		config.HedgeAfter = time.Minute // so that calls can be counted
	}
	config.Key = s.node.Key
	c, err := client.New(config)
	check(s.t, err)
	s.t.Cleanup(func() { check(s.t, c.Close()) })
	return c
}

// ok demands that a write succeeded, and returns its token.
func (s *site) ok(token string, err error) string {
	s.t.Helper()
	check(s.t, err)
	return token
}

func (s *site) want(c *client.Client, object, permission string, want bool, opts ...client.Option) {
	s.t.Helper()
	if got, err := c.Check(s.t.Context(), object, permission, "user:ann", opts...); err != nil || got != want {
		s.t.Errorf("may ann %s %s: got %v, %v; want %v", permission, object, got, err, want)
	}
}

func (s *site) wantAnn(c *client.Client, want bool, opts ...client.Option) {
	s.t.Helper()
	s.want(c, "doc:a", "view", want, opts...)
}

// A proxy stands before the node, and plays a node with a fault.
type proxy struct {
	t     *testing.T
	addr  string
	calls atomic.Int64
	stop  func()
}

// A call is a request at a proxy, which a fault may alter before passing it on.
type call struct {
	context.Context
	number  int64 // from 1
	request any
	pass    func() (any, error)
}

type fault func(call) (any, error)

func healthy(c call) (any, error) { return c.pass() }
func failing(call) (any, error)   { return nil, errUnavailable }

func hanging(c call) (any, error) {
	<-c.Done()
	return nil, c.Err()
}

// once has a fault at the first call only.
func once(f fault) fault {
	return func(c call) (any, error) {
		if c.number == 1 {
			return f(c)
		}
		return c.pass()
	}
}

// lagging answers checks at an old token, unless their bound demands another.
func lagging(token string) fault {
	return func(c call) (any, error) {
		if r, ok := c.request.(*rosettev1.BatchCheckRequest); ok && (r.Consistency == nil || r.Consistency.GetAtLeast() == token) {
			r.Consistency = &rosettev1.Consistency{Requirement: &rosettev1.Consistency_At{At: token}}
		}
		return c.pass()
	}
}

func (s *site) proxy(f fault) *proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(s.t, err)
	p := &proxy{t: s.t, addr: listener.Addr().String()}
	node := nodetest.Connect(s.t, s.node, "")
	front := grpc.NewServer(grpc.UnaryInterceptor(func(ctx context.Context, request any, info *grpc.UnaryServerInfo, _ grpc.UnaryHandler) (any, error) {
		return f(call{ctx, p.calls.Add(1), request, func() (any, error) {
			ctx, response := ctx, &emptypb.Empty{} // it keeps the fields that it does not know
			for _, tenant := range metadata.ValueFromIncomingContext(ctx, "rosette-tenant") {
				ctx = metadata.AppendToOutgoingContext(ctx, "rosette-tenant", tenant)
			}
			return response, node.Invoke(ctx, info.FullMethod, request, response)
		}})
	}))
	rosettev1.RegisterAccessServiceServer(front, rosettev1.UnimplementedAccessServiceServer{})
	rosettev1.RegisterChangelogServiceServer(front, rosettev1.UnimplementedChangelogServiceServer{})
	go func() { _ = front.Serve(listener) }()
	p.stop = front.Stop
	s.t.Cleanup(front.Stop)
	return p
}

func (p *proxy) wantCalls(want int64) {
	p.t.Helper()
	if got := p.calls.Load(); got != want {
		p.t.Errorf("the node had %d calls, want %d", got, want)
	}
}

func collect(list iter.Seq2[string, error]) (ids []string, err error) {
	for id, err := range list {
		if err != nil {
			return ids, err
		}
		ids = append(ids, id)
	}
	return ids, nil
}
