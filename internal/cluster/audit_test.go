package cluster_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/rollout"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func (f *fleet) wantLog(via, tenant string, kinds ...string) []*rosettev1.AuditRecord {
	f.t.Helper()
	c := f.at(via, tenant)
	records := c.Records(nil)
	if !slices.EqualFunc(records, kinds, func(r *rosettev1.AuditRecord, kind string) bool { return r.Kind == kind }) {
		f.t.Fatalf("the log is %v, want %v", records, kinds)
	}
	if r, err := c.Audit.VerifyAudit(f.context(), &rosettev1.VerifyAuditRequest{}); err != nil || r.Breach != "" || int(r.Records) != len(kinds) {
		f.t.Errorf("verify: %v, %v", r, err)
	}
	return records
}

func TestTheLogAndTheRolloutMoveAndAreBackedUp(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 1, cluster.Config{Shards: 2})
	n := f.nodes["n1"]
	f.create("n1", "acme", 1)
	key, _, err := n.Keys.Create(f.context(), "acme", catalog.Reader, "", index.Author{Key: "root"})
	check(t, err)
	_, err = n.Schemas.Publish(f.context(), nodetest.DocSchema, "first")
	check(t, err)
	check(t, n.Schemas.SetDefault(f.context(), 1))
	_, err = f.at("n1", "acme").Tenants.MoveTenant(f.context(), &rosettev1.MoveTenantRequest{Name: "acme", Placement: &rosettev1.Placement{Shard: 2}})
	check(t, err)
	f.wantLog("n1", "acme", "change", "change", "key")
	var backup bytes.Buffer
	_, err = n.Backups.Write(f.context(), &backup, false)
	check(t, err)

	restored := newFleet(t, 1, cluster.Config{})
	n = restored.nodes["n1"]
	_, err = n.Backups.Restore(f.context(), &backup)
	check(t, err)
	check(t, n.Keys.Revoke(f.context(), "", key.ID, index.Author{Key: "root"}))
	log := restored.wantLog("n1", "acme", "change", "change", "key", "change", "key")
	if log[1].Items[0].Subject != "user:ann" || log[3].Detail != "restored from a backup" || log[4].Detail != "revoked reader key "+key.ID {
		t.Errorf("the log is %v", log)
	}
	restored.write("n1", "new", grantA) // under the default schema
}

func TestAFedTenantsLogHasItsAuthorsAndSkips(t *testing.T) {
	t.Parallel()
	kafka, producer := startKafka(t)
	f := newFleet(t, 1, cluster.Config{Kafka: kafka})
	f.feed(producer, "acme")
	c := f.at("n1", "acme")
	for _, e := range []ingest.Entry{{Sequence: 2, Touch: []string{"doc:a#nosuch@user:ann"}}, {Sequence: 3, Delete: []string{grantA}, Actor: "user:hr", Reason: "left"}} {
		_, err := producer.Publish(t.Context(), "acme", e)
		check(t, err)
	}
	eventually(t, func() error {
		_, err := c.Ingest.ResumeIngest(f.context(), &rosettev1.ResumeIngestRequest{Skip: true})
		return err
	})
	c.Want(viewA, zed.AtLeast("seq:3"), denied)
	log := f.wantLog("n1", "acme", "change", "skip", "change")
	if by := log[2].Author; log[1].Author.Key != "root" || log[1].Sequence != 2 || by.Actor != "user:hr" || by.Reason != "left" || by.Address[:6] != "kafka:" {
		t.Errorf("the log is %v", log)
	}
}

func TestAShadowReportsFromEveryNode(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 1, cluster.Config{})
	f.join("q1", "n1", true)
	n := f.nodes["n1"]
	f.create("n1", "acme", 1)
	token := zed.AtLeast(f.write("n1", "acme", "doc:b#banned@user:ann\ndoc:c#banned@user:bob"))
	_, err := n.Schemas.Publish(f.context(), nodetest.DocSchema[:len(nodetest.DocSchema)-len("viewer - banned\n}")]+"banned\n}", "")
	check(t, err)
	check(t, n.Schemas.SetShadow(f.context(), &catalog.Shadow{Version: 1, Rate: 1}))
	for id := range f.nodes {
		c := f.at(id, "acme")
		c.Want(viewA, token, allowed)
		c.Want("doc:b#view@user:ann", token, denied)
		c.Want("doc:c#view@user:bob", token, denied)
		c.Want("doc:c#view@user:ann", token, denied)
	}
	eventually(t, func() error {
		_, found, silent, err := n.Schemas.ShadowReport(f.context())
		if len(found) != 1 || len(silent) > 0 || fmt.Sprint(found[0].Permission, found[0].Checks, found[0].NewAllows, found[0].NewDenials) != "doc#view8 4 2" {
			return fmt.Errorf("found %+v, without %v: %w", found, silent, err)
		}
		return nil
	})
	c := f.at("n1", "acme")
	c.Want(viewA, zed.FullyConsistent(), allowed)

	// The examples name people, and the next tenant of that name may be someone else's.
	_, err = c.Tenants.DeleteTenant(f.context(), &rosettev1.DeleteTenantRequest{Name: "acme"})
	check(t, err)
	f.create("n1", "acme", 1)
	if _, found, _, err := n.Schemas.ShadowReport(f.context()); err != nil || slices.ContainsFunc(found, func(f rollout.Finding) bool { return f.NewAllows > 0 }) {
		t.Errorf("a new tenant has the findings %+v: %v", found, err)
	}
}
