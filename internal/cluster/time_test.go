package cluster_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
)

const timelessSchema = "definition user {}\ndefinition doc { relation viewer: user; }"

// A node with no peer cannot tell whether its clock was fast then, or is slow now.
func TestATenantFromTheFutureIsNotRead(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 1, cluster.Config{})
	f.create("n1", "acme", 1)
	f.create("n1", "globex", 1)
	f.stop("n1")
	db, err := index.Open(filepath.Join(f.configs["n1"].Dir, "shards", "1", "index"), index.Options{CacheSize: 8 << 20})
	check(t, err)
	for tenant, schema := range map[string]string{"acme": "", "globex": timelessSchema} {
		_, err = db.Apply(tenant, &index.Transaction{Schema: schema}, time.Now().Add(time.Hour))
		check(t, err)
	}
	check(t, db.Close())
	f.launch("n1")
	f.settle()

	read := func(tenant string) error {
		_, lease, err := f.nodes["n1"].Cluster.Router.View(f.context(), tenant, cluster.Bound{})
		lease.Release()
		return err
	}
	if err := read("acme"); err == nil || !strings.Contains(err.Error(), "ahead of this node's clock") {
		t.Errorf("the read got %v", err)
	}
	check(t, read("globex")) // in which nothing expires
	f.reconfigure("n1", func(c *cluster.Config) { c.MaxClockSkew = time.Hour })
	check(t, read("acme"))
}

func TestASoleVoterNeedsNoPeerToTrustItsClock(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 1, cluster.Config{})
	f.join("q1", "n1", true)
	f.create("n1", "acme", 1)
	f.stop("q1")
	f.stop("n1")
	f.launch("n1")
	f.write("n1", "acme", revokeA)
}

func TestANodeThatFindsNoPeerAnswersOnlyWhereNothingExpires(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 2, cluster.Config{})
	f.create("n1", "acme", 1)
	f.create("n1", "globex", 1)
	f.write("n1", "globex", timelessSchema)
	read := func(tenant string, kind cluster.BoundKind) error {
		_, lease, err := f.nodes["n1"].Cluster.Router.View(f.context(), tenant, cluster.Bound{Kind: kind, Version: index.Version{Revision: 1}})
		lease.Release()
		return err
	}
	check(t, read("acme", cluster.FullyConsistent))
	f.stop("n2")
	check(t, read("acme", cluster.AtLeast))
	f.stop("n1")
	f.launch("n1")
	eventually(t, func() error { return read("globex", cluster.AtLeast) })
	if err := read("acme", cluster.AtLeast); err == nil || !strings.Contains(err.Error(), "clock") {
		t.Errorf("the read got %v", err)
	}
}

func TestALoneNodeRemembersItsClockThroughARestart(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 1, cluster.Config{})
	f.create("n1", "acme", 1)
	f.stop("n1")
	path := filepath.Join(f.configs["n1"].Dir, "clock")
	text, err := os.ReadFile(path)
	check(t, err)
	kept, err := time.Parse(time.RFC3339, string(text))
	if check(t, err); time.Since(kept).Abs() > time.Minute {
		t.Fatalf("the node has kept the time %v", kept)
	}
	check(t, os.WriteFile(path, []byte(kept.Add(time.Hour).Format(time.RFC3339)), 0o600))
	f.launch("n1")
	if _, _, err := f.nodes["n1"].Cluster.Router.View(f.context(), "acme", cluster.Bound{Kind: cluster.AtLeast}); err == nil || !strings.Contains(err.Error(), "has gone back") {
		t.Errorf("the read got %v", err)
	}
}
