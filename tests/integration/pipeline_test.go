//go:build integration

package integration_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

var errRollBack = errors.New("roll back")

// TestPipeline follows SQL through Debezium and Kafka to a node. Its parts share
// that node, which has all that other tests have put in the outbox to read first.
func TestPipeline(t *testing.T) {
	requireBroker(t)
	conn, err := net.Dial("tcp", connectAddr)
	if err != nil {
		t.Fatalf("%v\nstart Debezium with: deploy/local/services connect start", err)
	}
	check(t, conn.Close())
	n := startNode(t, changelogTopic, "--kafka-heartbeats")
	for name, test := range map[string]func(*testing.T, *relationStore, nodetest.Client){
		"a revocation is denied at its token": testRevocation,
		"a rollback changes nothing":          testRollback,
		"concurrent writers leave no gap":     testConcurrentWriters,
	} {
		t.Run(name, func(t *testing.T) {
			s := newRelationStore(t)
			c := nodetest.Dial(t, remote.Target{Endpoint: n.endpoint, Key: rootKey, Tenant: s.tenant})
			c.Want(viewA, zed.AtLeast(s.commit("SELECT rosette.set_schema($1)", docSchema)), index.Denied)
			if !t.Failed() {
				test(t, s, c)
			}
		})
	}
}

func testRevocation(t *testing.T, s *relationStore, c nodetest.Client) {
	for round := 0; round < 200 && !t.Failed(); round++ {
		c.Want(viewA, zed.AtLeast(s.commit(touchAnn)), index.Allowed)
		c.Want(viewA, zed.AtLeast(s.commit(deleteAnn)), index.Denied)
	}
}

func testRollback(t *testing.T, s *relationStore, c nodetest.Client) {
	s.commit(touchAnn)
	_, err := inTenant(t.Context(), s.app, s.tenant, func(tx pgx.Tx) error {
		// This writes the outbox's row, so that there is one in the log to be ignored.
		_, err := tx.Exec(t.Context(), deleteAnn+touchBob+"SET CONSTRAINTS ALL IMMEDIATE")
		check(t, err)
		return errRollBack
	})
	if !errors.Is(err, errRollBack) {
		t.Fatal(err)
	}
	after := zed.AtLeast(s.commit("SELECT rosette.touch('doc:b#viewer@user:ann')"))
	c.Want(viewA, after, index.Allowed)
	c.Want("doc:a#view@user:bob", after, index.Denied)
	c.Want("doc:b#view@user:ann", after, index.Allowed)
	if got := revision(t, c, viewA, after); got != 3 {
		t.Errorf("three commits made %d revisions", got)
	}
}

func testConcurrentWriters(t *testing.T, s *relationStore, c nodetest.Client) {
	const writers, rounds = 8, 50
	var commits atomic.Uint64
	group, ctx := errgroup.WithContext(t.Context())
	for range writers {
		group.Go(func() error {
			for range rounds {
				_, err := inTenant(ctx, s.app, s.tenant, func(tx pgx.Tx) error {
					for _, verb := range []string{"touch", "delete", "touch"} {
						tuple := fmt.Sprintf("doc:%d#viewer@user:%d", rand.IntN(10), rand.IntN(5))
						if _, err := tx.Exec(ctx, "SELECT rosette."+verb+"($1)", tuple); err != nil {
							return err
						}
					}
					if rand.IntN(4) == 0 {
						return errRollBack
					}
					return nil
				})
				if err == nil {
					commits.Add(1)
				} else if !errors.Is(err, errRollBack) {
					return err
				}
			}
			return nil
		})
	}
	check(t, group.Wait())

	entries := 1 + commits.Load() // the schema came first
	if got := revision(t, c, viewA, zed.AtLeast(fmt.Sprint("seq:", entries))); got != entries {
		t.Errorf("%d commits made %d revisions", entries, got)
	}
	var indexed []string
	newest := &rosettev1.Consistency{Requirement: &rosettev1.Consistency_FullyConsistent{FullyConsistent: true}}
	for r, err := range remote.Each(c.Changelog.Export(t.Context(), &rosettev1.ExportRequest{Consistency: newest})) {
		check(t, err)
		indexed = append(indexed, r.Entry.GetTouch()...)
	}
	stored := sqlColumn(t, s.superuser, "SELECT rosette.key(t) FROM rosette.tuples t WHERE tenant = $1", s.tenant)
	slices.Sort(indexed)
	if slices.Sort(stored); len(stored) == 0 || !slices.Equal(indexed, stored) {
		t.Errorf("Rosette has\n%q, and the table\n%q", indexed, stored)
	}
}
