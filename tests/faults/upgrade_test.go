//go:build faults

package faults

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
	"github.com/rosette-index/rosette/tests/faults/internal/traffic"
)

const firstRelease = "92bed36"

// buildRelease returns the program of the first release, from the repository's history.
func buildRelease(t *testing.T) string {
	if *released != "" {
		return *released
	}
	return buildOnce(t, firstRelease, func() string {
		tree := t.TempDir()
		command(t, "../..", "git", "archive", "--output", filepath.Join(tree, "source.tar"), firstRelease)
		command(t, tree, "tar", "-xf", "source.tar")
		return tree
	})
}

func TestRollingUpgrade(t *testing.T) {
	ctx := t.Context()
	old, current := buildRelease(t), build(t)
	broker, err := traffic.StartBroker()
	check(t, err)
	t.Cleanup(broker.Close)
	r := start(t, rig.Config{Binary: old, Replicas: 3, Shards: 2, Flags: append(broker.Flags(), "--cache-size", "64MiB")})
	load, err := traffic.Prepare(ctx, r.Cluster, broker,
		traffic.Tenant{Name: "written", Source: traffic.API, Shard: 1},
		traffic.Tenant{Name: "sequenced", Source: traffic.KafkaWithSequences, Shard: 2})
	check(t, err)
	stop := load.Start(ctx, r.seed, 150*time.Millisecond)
	defer stop()
	restart := func(n *rig.Node, down func() error) {
		t.Helper()
		check(t, down())
		n.Install(current)
		check(t, n.Start())
		_, err := r.AwaitHealth(ctx)
		check(t, cmp.Or(err, load.AwaitProgress(ctx)))
	}

	// Whichever release leads, and whichever takes the call, the first rules hold until
	// the last node is upgraded. One node is killed, and one replays its whole log.
	n1, n2, n3, q1 := r.Nodes[0], r.Nodes[1], r.Nodes[2], r.Nodes[3]
	r.probeRules(n1, 1)
	restart(n1, n1.Stop)
	r.awaitRules(1, "rules 3 wait for node n2 to be upgraded; node n3 to be upgraded; node q1 to be upgraded")
	r.probeRules(n1, 1)
	restart(n2, n2.Kill)
	r.probeRules(n3, 1)
	restart(n3, func() error { return cmp.Or(n3.Stop(), n3.Wipe()) })
	r.awaitRules(1, "rules 3 wait for node q1 to be upgraded")
	r.probeRules(n2, 1)
	check(t, q1.Stop())
	r.awaitRules(1, "rules 3 wait for node q1 to answer, or to be removed")
	r.probeRules(n3, 1)
	restart(q1, q1.Kill)
	r.awaitRules(3, "")
	r.probeRules(q1, 3)

	// The first release now opens no data directory, and is not let in with an empty one.
	check(t, q1.Stop())
	q1.Install(old)
	for _, want := range []string{"format version 3", "the cluster follows rules 3"} {
		log, err := q1.StartInVain()
		if check(t, cmp.Or(err, q1.Wipe())); !strings.Contains(log, want) {
			t.Errorf("the first release should end with %q, and its log ends:\n%s", want, log)
		}
	}
	restart(q1, q1.Kill)
	stop()
	r.judge(load, defaultStaleness)
}

func (r *run) awaitRules(rules uint32, awaits string) {
	r.t.Helper()
	check(r.t, r.Await(r.t.Context(), "the rules", func(ctx context.Context) error {
		s, err := r.Nodes[0].Conn.Cluster.GetStatus(ctx, &rosettev1.GetStatusRequest{})
		if err == nil && (s.Rules != rules || s.Awaits != awaits || s.Nodes[0].Version == "") {
			err = fmt.Errorf("the status is %v", s)
		}
		return err
	}))
}

const markedSchema = `use partial
definition user {}
partial held { relation holder: user; }
// @privileged
definition vault {
  relation owner: user
  relation banned: user
  ...held
  permission open = owner - banned
}
definition doc { relation viewer: user; }`

// probeRules gives a new tenant on each shard the writes on which the rules differ, and
// demands the outcomes of one set of rules. Verifying later shows that all replicas got them.
func (r *run) probeRules(via *rig.Node, rules int) {
	r.t.Helper()
	for shard := range uint32(r.Shards) {
		// A change of leader can leave a write in doubt, and then another tenant is tried.
		check(r.t, r.Await(r.t.Context(), "a probe of the rules", func(ctx context.Context) error {
			tenant := fmt.Sprint("probe", r.others)
			_, err := via.Conn.Tenants.CreateTenant(ctx, &rosettev1.CreateTenantRequest{Name: tenant, Placement: &rosettev1.Placement{Shard: shard + 1}})
			if err != nil && status.Code(err) != codes.AlreadyExists {
				return err
			} else if err := traffic.Import(ctx, via.Conn, tenant, &rosettev1.Entry{Schema: markedSchema}); err != nil {
				return err
			}
			r.others++
			return r.probe(traffic.As(ctx, tenant), via, rules)
		}))
	}
}

func (r *run) probe(ctx context.Context, via *rig.Node, rules int) error {
	const applied, waits, reused = "", "waits as proposal", "was already applied"
	many := make([]string, 1001)
	for i := range many {
		many[i] = fmt.Sprintf("doc:%d#viewer@user:ann", i)
	}
	for _, c := range []struct {
		entry    *rosettev1.Entry
		outcomes [2]string
	}{
		{&rosettev1.Entry{Touch: []string{"vault:v#banned@user:eve"}}, [2]string{waits, applied}},
		{&rosettev1.Entry{Touch: []string{"vault:v#holder@user:eve"}}, [2]string{applied, waits}},
		{&rosettev1.Entry{Sequence: 1, Touch: many, Actor: "user:zelda"}, [2]string{applied, applied}},
		{&rosettev1.Entry{Sequence: 1, Delete: many[:1]}, [2]string{applied, reused}},
		{&rosettev1.Entry{Sequence: 2, Touch: []string{"vault:v#owner@user:ann"}}, [2]string{waits, waits}},
		{&rosettev1.Entry{Sequence: 3, Touch: []string{"doc:a#viewer@user:bob"}}, [2]string{"entry 2 is missing", applied}},
		{&rosettev1.Entry{Touch: []string{"doc:b#viewer@user:bob"}, Reason: "see https://x/user:zelda/profile"}, [2]string{applied, applied}},
	} {
		_, err := via.Conn.Changelog.Write(ctx, &rosettev1.WriteRequest{Entry: c.entry})
		if err != nil && status.Code(err) != codes.FailedPrecondition {
			return err
		} else if got, want := status.Convert(err).Message(), c.outcomes[min(rules, 2)-1]; !strings.Contains(got, want) || (err == nil) != (want == applied) {
			r.t.Errorf("under rules %d, through %s, %.100v got %q, want %q", rules, via.ID, c.entry, got, want)
		}
	}
	if _, err := via.Conn.Permissions.DeleteRelationships(ctx, &v1.DeleteRelationshipsRequest{RelationshipFilter: &v1.RelationshipFilter{ResourceType: "doc"}}); err != nil {
		return err
	}
	_, err := via.Conn.Audit.EraseSubject(ctx, &rosettev1.EraseSubjectRequest{Subject: "user:zelda"})
	return err
}
