package server_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

const (
	zenCheck     = `{"subject":{"type":"user","id":"ann"},"action":{"name":"view"},"resource":{"type":"doc","id":"a"}}`
	plainCheck   = `{"principal":{"type":"user","id":"ann"},"action":"view","resource":{"type":"doc","id":"a"}}`
	zedAnn       = `"subject":{"object":{"objectType":"user","objectId":"ann"}}`
	zedLookup    = `{"resourceObjectType":"doc","permission":"view",` + zedAnn + `}`
	zedImport    = `{"relationships":[{"resource":{"objectType":"doc","objectId":"b"},"relation":"viewer",` + zedAnn + `}]}`
	waitsForEver = `{"consistency":{"atLeast":"seq:9"}}`
)

// wantReply posts a body, and demands a status and a reply that mentions something.
func wantReply(t *testing.T, node *server.Node, path, body string, status int, mention string, headers ...string) {
	t.Helper()
	if code, reply := nodetest.HTTP(t, node, "POST "+path, body, headers...); code != status || !strings.Contains(reply, mention) {
		t.Errorf("%s: got %d %.300s, want %d about %q", path, code, reply, status, mention)
	}
}

// watchOverHTTP returns the connection of a watch that has sent its first checkpoint.
func watchOverHTTP(t *testing.T, node *server.Node) (conn net.Conn) {
	const body = `{"optionalUpdateKinds":["WATCH_KIND_INCLUDE_CHECKPOINTS"]}`
	nodetest.Eventually(t, func() (err error) { // it may be shed, for a call that has yet to end
		conn, err = net.Dial("tcp", node.HTTPAddr)
		check(t, err)
		_, err = fmt.Fprintf(conn, "POST /v1/watch HTTP/1.1\r\nHost: node\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n%s", node.Key, len(body), body)
		check(t, err)
		if text, err := bufio.NewReader(conn).ReadString('}'); !strings.Contains(text, "changesThrough") {
			return errors.Join(fmt.Errorf("the watch began with %s", text), err, conn.Close())
		}
		return nil
	})
	t.Cleanup(func() { _ = conn.Close() }) // the test may have closed it
	return conn
}

func TestHTTPIsShedUntilAWatcherLeaves(t *testing.T) {
	t.Parallel()
	node := nodetest.Start(t, server.Config{MaxRequests: 2}) // so a tenant's share is one
	c := tenantsOn(t, node, "")[0]
	watching := watchOverHTTP(t, node)
	wantReply(t, node, "/access/v1/evaluation", zenCheck, http.StatusTooManyRequests, "OVERLOADED")
	wantReply(t, node, "/v1/permissions/resources", zedLookup, http.StatusTooManyRequests, "overloaded")
	_, err := c.Ask(annViews, nil)
	wantStatus(t, err, codes.ResourceExhausted, "overloaded")
	check(t, watching.Close())
	nodetest.Eventually(t, func() error {
		_, err := c.Ask(annViews, nil)
		return err
	})
}

func TestHTTPSharesATenantsQuotaWithGRPC(t *testing.T) {
	t.Parallel()
	node := start(t, cluster.Config{})
	c := tenantsOn(t, node, "")[0]
	_, err := node.Cluster.Tenants.UpdateQuota(t.Context(), "default", func(q *catalog.Quota) { q.Rate = 0.01 })
	check(t, err)
	c.Want(annViews, nil, index.Allowed)
	for path, body := range map[string]string{
		"/access/v1/evaluation": zenCheck, "/v1/authorize": plainCheck, "/v1/check": goodCheck,
		"/v1/export": "{}", "/v1/relationships/importbulk": zedImport,
	} {
		wantReply(t, node, path, body, http.StatusTooManyRequests, "over its quota")
	}
}

func TestHTTPKeepsADeadline(t *testing.T) {
	t.Parallel()
	node := start(t, cluster.Config{})
	tenantsOn(t, node, "")
	for _, path := range []string{"/v1/check/batch", "/v1/export"} {
		wantReply(t, node, path, waitsForEver, http.StatusGatewayTimeout, "deadline exceeded", "Grpc-Timeout", "20m")
	}
}

func TestARequestOfManyPiecesArrivesWholeOverHTTP(t *testing.T) {
	t.Parallel()
	node := start(t, cluster.Config{})
	tenantsOn(t, node, "")
	ids := strings.Repeat(`"`+strings.Repeat("x", 1000)+`",`, 3000)
	wantReply(t, node, "/v1/filter", `{"objectType":"doc","permission":"view","subject":"user:ann","ids":[`+ids+`"a"]}`, http.StatusOK, `["a"]`)
}

func TestHTTPIsForwarded(t *testing.T) {
	t.Parallel()
	holder, forwarder := startPair(t, server.Config{AuditSample: 1}, server.Config{})
	c := connect(t, holder, "acme")
	c.MustLoad("doc:a#viewer@user:ann")
	key, secret, err := forwarder.Keys.Create(t.Context(), "acme", catalog.Reader, "", index.Author{})
	check(t, err)
	// That a call has been forwarded already is not for a client to say.
	headers := []string{"Authorization", "Bearer " + secret, "rosette-actor", "Zoë", "rosette-forwarded", "1"}
	wantReply(t, forwarder, "/access/v1/evaluation", zenCheck, http.StatusOK, `{"decision":true}`, headers...)
	wantReply(t, forwarder, "/access/v1/evaluation", strings.Replace(zenCheck, "ann", "bob", 1), http.StatusOK, `{"decision":false}`, headers...)
	wantReply(t, forwarder, "/v1/authorize", plainCheck, http.StatusOK, `"ALLOW"`, headers...)
	wantReply(t, forwarder, "/v1/check", badCheck, http.StatusBadRequest, "UNKNOWN_RELATION", headers...)
	wantReply(t, forwarder, "/v1/permissions/resources", zedLookup, http.StatusOK, `"a"`, headers...)
	wantReply(t, forwarder, "/v1/relationships/importbulk", zedImport, http.StatusForbidden, "role", headers...)
	nodetest.Eventually(t, func() error {
		records := c.Records(&rosettev1.AuditFilter{Kind: "decision"})
		if len(records) == 0 || records[0].Author.Key != key.ID || records[0].Author.Actor != "Zoë" {
			return fmt.Errorf("the records are %v", records)
		}
		return nil
	})
	// The root key's tenant may come from the body.
	wantReply(t, forwarder, "/v1/authorize", `{"context":{"tenantId":"acme"},`+plainCheck[1:], http.StatusOK, `"ALLOW"`)
}

func TestAnUpstreamGetsNoneOfAnHTTPCallersHeaders(t *testing.T) {
	t.Parallel()
	upstream := start(t, cluster.Config{})
	tenantsOn(t, upstream, "")
	var mu sync.Mutex
	var methods, leaked []string
	withKey := func(ctx context.Context, method string) context.Context {
		mu.Lock()
		defer mu.Unlock()
		given, _ := metadata.FromOutgoingContext(ctx)
		methods, leaked = append(methods, method), slices.Concat(leaked, given["authorization"], given["rosette-actor"])
		return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+upstream.Key)
	}
	conn, err := grpc.NewClient(upstream.GRPCAddr, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithUnaryInterceptor(func(ctx context.Context, method string, request, response any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
			return invoke(withKey(ctx, method), method, request, response, conn, options...)
		}),
		grpc.WithStreamInterceptor(func(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, options ...grpc.CallOption) (grpc.ClientStream, error) {
			return open(withKey(ctx, method), desc, conn, method, options...)
		}))
	check(t, err)
	t.Cleanup(func() { check(t, conn.Close()) })
	node := start(t, cluster.Config{Upstream: &cluster.Upstream{Conn: conn, Tenant: "default"}})

	wantReply(t, node, "/v1/relationships/importbulk", zedImport, http.StatusOK, `"1"`, "rosette-actor", "ann")
	wantReply(t, node, "/access/v1/evaluation", zenCheck, http.StatusOK, `{"decision":true}`, "rosette-actor", "ann", "rosette-consistency", "fresh")
	mu.Lock()
	defer mu.Unlock()
	if len(leaked) > 0 || !slices.Contains(methods, v1.PermissionsService_ImportBulkRelationships_FullMethodName) {
		t.Errorf("the upstream was told %q in %v", leaked, methods)
	}
}

func TestANodeEndsItsHTTPCallsBeforeItCloses(t *testing.T) {
	t.Parallel()
	var log journal
	node := nodetest.Start(t, log.config())
	tenantsOn(t, node, "")
	watchOverHTTP(t, node)
	if check(t, node.Close()); !strings.Contains(log.String(), "WatchService/Watch") {
		t.Errorf("the watch has not ended:\n%s", &log)
	}
}
