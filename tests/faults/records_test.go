//go:build faults

package faults

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/internal/server/audit"
	"github.com/rosette-index/rosette/internal/wire/remote"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
	"github.com/rosette-index/rosette/tests/faults/internal/traffic"
)

// The first release could write an audit record of over 64 MiB, and then not read it
// from a snapshot or a backup.
func TestALargeRecordOfTheFirstReleaseIsCarried(t *testing.T) {
	const tenant = "noted"
	old, current := buildRelease(t), build(t)
	r := start(t, rig.Config{Binary: old, Replicas: 1, Shards: 2, Flags: []string{"--cache-size", "64MiB", "--log-level", "debug"}})
	n, query, ctx := r.Nodes[0], r.Nodes[1], traffic.As(t.Context(), tenant)
	check(t, query.Kill())
	_, err := n.Conn.Tenants.CreateTenant(t.Context(), &rosettev1.CreateTenantRequest{Name: tenant, Placement: &rosettev1.Placement{Shard: 1}})
	check(t, err)
	check(t, traffic.Import(t.Context(), n.Conn, tenant, &rosettev1.Entry{Schema: `caveat noted(note string) { note != "" }
		definition user {}
		definition doc { relation owner: user; relation viewer: doc#owner with noted; }`}))
	note := &structpb.Struct{Fields: map[string]*structpb.Value{"note": structpb.NewStringValue(strings.Repeat("x", 65_500))}}
	load, err := n.Conn.Permissions.ImportBulkRelationships(ctx)
	check(t, err)
	for i := range 1000 {
		id := fmt.Sprintf("%01024d", i)
		check(t, load.Send(&v1.ImportBulkRelationshipsRequest{Relationships: []*v1.Relationship{{
			Resource: &v1.ObjectReference{ObjectType: "doc", ObjectId: id}, Relation: "viewer",
			Subject:        &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: "doc", ObjectId: id}, OptionalRelation: "owner"},
			OptionalCaveat: &v1.ContextualizedCaveat{CaveatName: "noted", Context: note},
		}}}))
	}
	_, err = load.CloseAndRecv()
	check(t, err)

	// A cut of the log keeps the entries since the cut before, so it takes two for the
	// query node to need a snapshot.
	awaitCuts := func(cuts int) {
		check(t, r.Await(t.Context(), "a cut of the log", func(context.Context) error {
			if n.Logged("snapshot complete up to", 1) < cuts {
				return errors.New("it has not been logged")
			}
			return nil
		}))
	}
	awaitCuts(1)
	nothing := fmt.Sprintf("doc:%01000d#owner@user:ann", 0)
	check(t, traffic.Import(t.Context(), n.Conn, tenant, &rosettev1.Entry{Delete: slices.Repeat([]string{nothing}, 34_000)}))
	awaitCuts(2)
	check(t, n.Stop())
	n.Install(current)
	query.Install(current)
	check(t, n.Start())
	check(t, query.Start())
	_, err = r.AwaitHealth(t.Context())
	if check(t, err); query.Logged("Installed remote snapshot", 1) == 0 {
		t.Error("the query node installed no snapshot")
	}
	wantLargeRecord(ctx, t, query.Conn)

	_, err = n.Conn.Tenants.MoveTenant(t.Context(), &rosettev1.MoveTenantRequest{Name: tenant, Placement: &rosettev1.Placement{Shard: 2}})
	check(t, err)
	var backup [][]byte
	for piece, err := range remote.Each(n.Conn.Cluster.Backup(t.Context(), &rosettev1.BackupRequest{})) {
		check(t, err)
		backup = append(backup, piece.Data)
	}
	_, err = n.Conn.Tenants.DeleteTenant(t.Context(), &rosettev1.DeleteTenantRequest{Name: tenant})
	check(t, err)
	restore, err := n.Conn.Cluster.Restore(t.Context())
	check(t, err)
	for _, data := range backup {
		if restore.Send(&rosettev1.RestoreRequest{Data: data}) != nil {
			break // the cause comes next
		}
	}
	_, err = restore.CloseAndRecv()
	check(t, err)
	wantLargeRecord(ctx, t, n.Conn)
	_, err = r.AwaitHealth(t.Context())
	check(t, err)
	report, err := n.Conn.Cluster.Verify(t.Context(), &rosettev1.VerifyRequest{})
	check(t, err)
	for _, s := range report.Shards {
		if len(s.Problems) > 0 || len(s.Partial) > 0 || s.Replicas != 2 {
			t.Errorf("verify: %v", s)
		}
	}
}

// wantLargeRecord lists the second record, and verifies an export of all.
func wantLargeRecord(ctx context.Context, t *testing.T, conn *remote.Conn) {
	t.Helper()
	page, err := conn.Audit.ListAuditRecords(ctx, &rosettev1.ListAuditRecordsRequest{From: 2})
	if check(t, err); len(page.Records[0].Items) != 1000 || page.SizeVT() <= 64<<20 {
		t.Errorf("the record has %d items, in %d bytes", len(page.Records[0].Items), page.SizeVT())
	}
	var export bytes.Buffer
	for piece, err := range remote.Each(conn.Audit.DownloadAudit(ctx, &rosettev1.DownloadAuditRequest{})) {
		check(t, err)
		export.Write(piece.Data)
	}
	var v audit.Verifier
	if check(t, v.Verify(audit.ReadJSONL(&export))); v.Records < 2 {
		t.Errorf("the export has %d records", v.Records)
	}
}
