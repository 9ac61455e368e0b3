package server_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/server/rpc"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

const (
	goodCheck = `{"object":"doc:a","permission":"view","subject":"user:ann"}`
	badCheck  = `{"object":"doc:a","permission":"own","subject":"user:ann"}`
)

// checkOver asks whether Ann has a permission, and returns the response's headers and trailers.
func checkOver(ctx context.Context, c nodetest.Client, permission string, headers ...string) (header, trailer metadata.MD, err error) {
	_, err = c.Access.Check(metadata.AppendToOutgoingContext(ctx, headers...),
		&rosettev1.CheckRequest{Object: "doc:a", Permission: permission, Subject: "user:ann"}, grpc.Header(&header), grpc.Trailer(&trailer))
	return header, trailer, err
}

// startPair returns a node that holds the only shard, and one that must forward reads to it.
func startPair(t *testing.T, first, second server.Config) (holder, forwarder *server.Node) {
	first.ID, first.Key, first.Listen, first.Replicas = "holder", "the-root-key", "127.0.0.1:0", 1
	holder = nodetest.Start(t, first)
	connect(t, holder, "acme").MustLoad(docSchema)
	second.ID, second.Key, second.Listen, second.Join = "forwarder", first.Key, first.Listen, []string{holder.Cluster.Config().Advertise}
	return holder, nodetest.Start(t, second)
}

// A journal is a log at the debug level.
type journal struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (j *journal) config() server.Config {
	return server.Config{Config: cluster.Config{Logger: slog.New(slog.NewTextHandler(j, &slog.HandlerOptions{Level: slog.LevelDebug}))}}
}

func (j *journal) Write(line []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(line)
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.String()
}

func (j *journal) want(t *testing.T, pattern string) {
	t.Helper()
	nodetest.Eventually(t, func() error {
		if !regexp.MustCompile(pattern).MatchString(j.String()) {
			return fmt.Errorf("no line matches %s in:\n%s", pattern, j)
		}
		return nil
	})
}

func TestRequestIDsAreReturnedWhenSentOrNeeded(t *testing.T) {
	t.Parallel()
	node := start(t, cluster.Config{})
	c := connect(t, node, "")
	c.MustLoad(docSchema)
	const none, made = `^$`, `^[A-Z2-7]{26}$`
	for _, test := range []struct{ sent, permission, body, want string }{
		{"", "view", goodCheck, none},
		{"", "own", badCheck, made},
		{"order 4711", "view", goodCheck, `^order 4711$`},
		{"order 4711", "own", badCheck, `^order 4711$`},
		{strings.Repeat("x", 129), "view", goodCheck, made},
	} {
		headers := []string{"authorization", "Bearer " + node.Key}
		if test.sent != "" {
			headers = append(headers, rpc.RequestIDHeader, test.sent)
		}
		header, trailer, err := checkOver(t.Context(), c, test.permission, headers[2:]...)
		id, want := strings.Join(trailer[rpc.RequestIDHeader], ","), regexp.MustCompile(test.want)
		if !want.MatchString(id) || header[rpc.RequestIDHeader] != nil || err != nil && rpc.FailedRequestID(status.Convert(err)) != id {
			t.Errorf("%+v over gRPC: got %v and %v, with %v", test, header, trailer, err)
		}

		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+node.HTTPAddr+"/v1/check", strings.NewReader(test.body))
		check(t, err)
		for i := 0; i < len(headers); i += 2 {
			request.Header.Set(headers[i], headers[i+1])
		}
		response, err := http.DefaultClient.Do(request)
		check(t, err)
		if check(t, response.Body.Close()); !want.MatchString(response.Header.Get(rpc.RequestIDHeader)) {
			t.Errorf("%+v over HTTP: got %v", test, response.Header)
		}
	}
}

func TestARequestIsLoggedUnderOneIDOnEveryNode(t *testing.T) {
	t.Parallel()
	var first, second journal
	_, forwarder := startPair(t, first.config(), second.config())
	everywhere := func(pattern string) {
		t.Helper()
		first.want(t, pattern)
		second.want(t, pattern)
	}

	nodetest.HTTP(t, forwarder, "POST /v1/check", goodCheck, "rosette-tenant", "acme", "x-request-id", "by-http")
	second.want(t, `msg="HTTP request" request_id=by-http method=POST path=/v1/check status=200`)
	everywhere(`msg=request request_id=by-http method=\S+/Check tenant=acme code=OK`)

	nodetest.HTTP(t, forwarder, "POST /v1/export", "{}", "rosette-tenant", "acme", "x-request-id", "a-stream")
	everywhere(`request_id=a-stream method=\S+/Export tenant=acme code=OK`)

	_, _, err := checkOver(t.Context(), connect(t, forwarder, "acme"), "own")
	everywhere(`request_id=` + rpc.FailedRequestID(status.Convert(err)) + ` .* code=FailedPrecondition .* error=.*own`)

	stranger := dial(t, remote.Target{Endpoint: forwarder.GRPCAddr, Key: "a-guessed-key"})
	_, _, err = checkOver(t.Context(), stranger, "view")
	second.want(t, `request_id=`+rpc.FailedRequestID(status.Convert(err))+` .* code=PermissionDenied`)

	nodetest.HTTP(t, forwarder, "POST /v1/check", "{", "x-request-id", "na\u00efve")
	second.want(t, `request_id=[A-Z2-7]{26} method=POST path=/v1/check status=400`)

	if log := first.String() + second.String(); strings.Contains(log, forwarder.Key) || strings.Contains(log, "a-guessed-key") {
		t.Errorf("a key is in the log:\n%s", log)
	}
}
