//go:build faults

package traffic

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/model"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
)

const noisySchema = `
definition user {}
definition group { relation member: user | group#member; }
definition doc { relation viewer: user; }`

// Noise is the work of a tenant that is hard on its shard.
type Noise struct {
	Tuples  int // written in one transaction, and deleted in another
	Chain   int // groups, each in the next
	Toggles int // of the edge in the middle of the chain, in one import
}

// Make has a tenant that exists do the work, and checks its answers on the way.
func (n Noise) Make(ctx context.Context, conn *remote.Conn, tenant string) error {
	edge := func(i int) []string { return []string{fmt.Sprintf("group:%d#member@group:%d#member", i+1, i)} }
	chain, docs := &rosettev1.Entry{Schema: noisySchema, Touch: []string{"group:0#member@user:ann"}}, &rosettev1.Entry{}
	for i := range n.Chain {
		chain.Touch = append(chain.Touch, edge(i)...)
	}
	for i := range n.Tuples {
		docs.Touch = append(docs.Touch, fmt.Sprintf("doc:%d#viewer@user:%d", i, i%1000))
	}
	var toggles []*rosettev1.Entry
	for range n.Toggles / 2 {
		toggles = append(toggles, &rosettev1.Entry{Touch: edge(n.Chain / 2)}, &rosettev1.Entry{Delete: edge(n.Chain / 2)})
	}
	deleteDocs := func() error {
		ctx, cancel := context.WithTimeout(As(ctx, tenant), rig.Patience)
		defer cancel()
		_, err := conn.Permissions.DeleteRelationships(ctx, &v1.DeleteRelationshipsRequest{RelationshipFilter: &v1.RelationshipFilter{ResourceType: "doc"}})
		return err
	}
	for _, step := range []struct {
		name                       string
		do                         func() error
		kind, id, permission, user string
		allowed                    bool
	}{
		{"a chain", func() error { return Import(ctx, conn, tenant, chain) }, "group", fmt.Sprint(n.Chain), "member", "ann", true},
		{"toggles", func() error { return Import(ctx, conn, tenant, toggles...) }, "group", fmt.Sprint(n.Chain), "member", "ann", false},
		{"a large transaction", func() error { return Import(ctx, conn, tenant, docs) }, "doc", "7", "viewer", "7", true},
		{"a large deletion", deleteDocs, "doc", "7", "viewer", "7", false},
	} {
		if err := step.do(); err != nil {
			return fmt.Errorf("%s: %w", step.name, err)
		}
		answer, err := conn.Permissions.CheckPermission(As(ctx, tenant), &v1.CheckPermissionRequest{
			Consistency: zed.FullyConsistent(), Resource: &v1.ObjectReference{ObjectType: step.kind, ObjectId: step.id}, Permission: step.permission,
			Subject: &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: "user", ObjectId: step.user}},
		})
		if err != nil {
			return fmt.Errorf("after %s: %w", step.name, err)
		} else if allowed := answer.Permissionship == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION; allowed != step.allowed {
			return fmt.Errorf("after %s, the answer is %v", step.name, answer.Permissionship)
		}
	}
	return nil
}

// Heavy returns an entry of about so many bytes, which do not compress.
func Heavy(random *rand.Rand, size int) *rosettev1.Entry {
	const idSize = 1000
	e := &rosettev1.Entry{Schema: noisySchema}
	for range size / idSize {
		var id []byte
		for len(id) < idSize {
			id = fmt.Appendf(id, "%x", random.Uint64())
		}
		e.Touch = append(e.Touch, fmt.Sprintf("doc:%s#viewer@user:ann", id[:idSize]))
	}
	return e
}

// A Disturbance is what the traffic's tenants have put up with.
type Disturbance struct {
	Writes, Reads int // the latter of minimize_latency
	SlowestWrite  time.Duration
	FailedReads   []model.Read
}

// Since returns the disturbance of the calls that began after a time, and have ended.
// It leaves out fed tenants, which any change of leader makes stale for a moment.
func (t *Traffic) Since(start time.Duration) (d Disturbance) {
	for _, j := range t.journals {
		if j.Source != API {
			continue
		}
		j.mu.Lock()
		for _, w := range j.history.Writes {
			if w.Start >= start {
				d.Writes, d.SlowestWrite = d.Writes+1, max(d.SlowestWrite, w.End-w.Start)
			}
		}
		for _, r := range j.history.Reads {
			if r.Start >= start && r.Bound == model.MinimizeLatency {
				if d.Reads++; r.Outcome != model.Succeeded {
					d.FailedReads = append(d.FailedReads, r)
				}
			}
		}
		j.mu.Unlock()
	}
	return d
}

// Refusal returns the first read that a node refused, and was not merely slow to answer.
func (d Disturbance) Refusal() error {
	for _, r := range d.FailedReads {
		if r.Outcome != model.InDoubt {
			return fmt.Errorf("%v failed: %s", r, r.Error)
		}
	}
	return nil
}

func (d Disturbance) String() string {
	return fmt.Sprintf("the slowest of %d writes took %v, and %d of %d minimize_latency reads failed",
		d.Writes, d.SlowestWrite.Round(time.Millisecond), len(d.FailedReads), d.Reads)
}
