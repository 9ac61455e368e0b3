//go:build integration

package spicedb_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

// A writer makes one round of writes. Most of its tuples are never written again once
// they are revoked, so that a follower's mistake lasts.
type writer func(ctx context.Context, p *pair, name string, round int) error

func grantAndRevoke(ctx context.Context, p *pair, name string, round int) error {
	tuple := fmt.Sprintf("doc:%s#viewer@user:u%d", name, round)
	_, err := write(ctx, p.theirs, tuple)
	if err == nil {
		_, err = write(ctx, p.theirs, "-"+tuple)
	}
	return err
}

// contend changes one of a few tuples that other writers change too.
func contend(ctx context.Context, p *pair, _ string, round int) error {
	form := []string{"-%s", "%s", `%s[office:{"limit":` + fmt.Sprint(round) + `}][expiration:2100-01-01T00:00:00Z]`}[rand.IntN(3)]
	_, err := write(ctx, p.theirs, fmt.Sprintf(form, fmt.Sprint("doc:shared#viewer@user:u", rand.IntN(5))))
	return err
}

// fillAndEmpty writes many tuples at once, and deletes those of the round before by a filter.
func fillAndEmpty(ctx context.Context, p *pair, name string, round int) error {
	var tuples []string
	for i := range 300 {
		tuples = append(tuples, fmt.Sprintf("doc:%s-%d#viewer@user:u%d", name, round, i))
	}
	_, err := write(ctx, p.theirs, tuples...)
	if err == nil {
		_, err = p.theirs.Permissions.DeleteRelationships(ctx, &v1.DeleteRelationshipsRequest{
			RelationshipFilter: &v1.RelationshipFilter{ResourceType: "doc", OptionalResourceId: fmt.Sprint(name, "-", round-1)},
		})
	}
	return err
}

// importSlowly keeps one transaction open while a grant is made and revoked, and ends it at once.
func importSlowly(ctx context.Context, p *pair, name string, round int) error {
	stream, err := p.theirs.Permissions.ImportBulkRelationships(ctx)
	if err != nil {
		return err
	}
	tuple := fmt.Sprintf("doc:%s#viewer@user:u%d", name, round)
	_, err = write(ctx, p.theirs, tuple)
	for i := 0; i < 20 && err == nil; i++ {
		err = stream.Send(&v1.ImportBulkRelationshipsRequest{Relationships: []*v1.Relationship{
			p.theirs.Relationship(fmt.Sprintf("doc:%s-%d#viewer@user:u%d", name, round, i)),
		}})
		time.Sleep(rand.N(50 * time.Millisecond))
	}
	if err == nil {
		_, err = write(ctx, p.theirs, "-"+tuple)
	}
	if _, closing := stream.CloseAndRecv(); err == nil {
		err = closing
	}
	return err
}

func TestFollowingSixteenWriters(t *testing.T) {
	p := newPair(t)
	kinds := []struct {
		write          writer
		writers, least int64 // rounds, between upsets
		rounds         atomic.Int64
	}{
		{write: grantAndRevoke, writers: 8, least: 100}, {write: contend, writers: 4, least: 50},
		{write: fillAndEmpty, writers: 2, least: 4}, {write: importSlowly, writers: 2, least: 6},
	}
	ctx, cancel := context.WithCancel(t.Context())
	// PostgreSQL aborts a large transaction again and again among small ones. So a
	// large writer whose round has failed has the upstream to itself for the next.
	const large = 2
	var turn sync.RWMutex
	var writers sync.WaitGroup
	defer writers.Wait()
	defer cancel()
	for k := range kinds {
		for i := range kinds[k].writers {
			writers.Go(func() {
				for round, failing := 0, false; ctx.Err() == nil; round++ {
					lock := turn.RLocker()
					if failing && k == large {
						lock = &turn
					}
					lock.Lock()
					// A round is left to end, so that nothing commits after the test has looked.
					failing = kinds[k].write(t.Context(), p, fmt.Sprint("w", k, "-", i), round) != nil
					lock.Unlock()
					if failing { // a conflict, or the upstream is restarting
						time.Sleep(20 * time.Millisecond)
					} else {
						kinds[k].rounds.Add(1)
					}
				}
			})
		}
	}
	work := func() {
		for k := range kinds {
			enough := kinds[k].rounds.Load() + kinds[k].least
			nodetest.Eventually(t, func() error {
				return map[bool]error{true: fmt.Errorf("the writers of kind %d are stuck", k)}[kinds[k].rounds.Load() < enough]
			})
		}
	}
	// The follower must get on while they write, and not only when they have stopped.
	keepUp := func() {
		work()
		token := p.mustWrite(p.theirs, fmt.Sprint("doc:mark#viewer@user:u", time.Now().UnixNano()))
		began := time.Now()
		nodetest.Eventually(t, func() error { _, err := p.askIndex(ctx, "doc:mark", "user:ann", token); return err })
		t.Log("a write reached the index in ", time.Since(began))
	}

	keepUp()
	nodetest.Check(t, p.node.Close())
	work()
	p.follow()
	keepUp()
	p.stopUpstream()
	p.stopUpstream = p.upstream.start(time.Hour)
	keepUp()

	cancel()
	writers.Wait()
	p.converge()
	p.wantNoRepairs()
	if n := p.copies.Load(); n != 1 { // another would have hidden any mistake
		t.Errorf("the upstream was copied %d times", n)
	}
	for k := range kinds {
		t.Logf("the writers of kind %d made %d rounds", k, kinds[k].rounds.Load())
	}
}
