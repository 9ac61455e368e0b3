package cluster_test

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/certs"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

func TestAnyNodeTakesAnyRequest(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 3, cluster.Config{Shards: 3, Replicas: 2})
	f.join("q1", "n2", true)
	for shard := range uint32(3) {
		tenant := fmt.Sprint("t", shard)
		granted := f.create("q1", tenant, shard+1)
		for writer := range f.nodes {
			revoked := f.write(writer, tenant, revokeA)
			for reader := range f.nodes {
				c := f.at(reader, tenant)
				c.Want(viewA, zed.AtLeast(revoked), denied)
				c.Want(viewA, zed.At(granted), allowed)
			}
			f.write(writer, tenant, grantA)
			for reader := range f.nodes {
				f.at(reader, tenant).Want(viewA, zed.FullyConsistent(), allowed)
			}
		}

		// A list, with each page from another node.
		last := f.write("n1", tenant, "doc:b#viewer@user:ann\ndoc:c#viewer@user:ann\ndoc:d#viewer@user:ann")
		for reader := range f.nodes {
			f.at(reader, tenant).Want(viewA, zed.AtLeast(last), allowed)
		}
		docs, cursor, err := f.at("q1", tenant).Page("ann", 1, nil)
		f.write("n1", tenant, `{"delete":["doc:c#viewer@user:ann"]}`)
		for _, reader := range []string{"n1", "n2", "n3"} {
			check(t, err)
			var page []string
			page, cursor, err = f.at(reader, tenant).Page("ann", 1, cursor)
			docs = append(docs, page...)
		}
		if check(t, err); strings.Join(docs, "") != "abcd" {
			t.Errorf("the pages hold %v", docs)
		}
	}
	eventually(t, func() error {
		leaders := map[string]bool{}
		for _, s := range f.nodes["n1"].Cluster.Monitor.Status(t.Context()).Shards[1:] {
			leaders[s.Leader] = true
		}
		if !leaders["n1"] || !leaders["n2"] || !leaders["n3"] {
			return fmt.Errorf("the leaders are %v", leaders)
		}
		return nil
	})
	f.verify("q1")
}

func TestFullyConsistentReadsAppendNothing(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 3, cluster.Config{})
	f.join("q1", "n1", true)
	f.create("n1", "acme", 1)
	logs := func() (ends [2]uint64) {
		for _, node := range f.nodes {
			for shard := range ends {
				ends[shard] = max(ends[shard], node.Cluster.Logged(shard))
			}
		}
		return ends
	}
	eventually(t, func() error { // since an election appends too
		f.write("n1", "acme", grantA)
		f.write("n1", "acme", revokeA)
		before := logs()
		for reader := range f.nodes {
			f.at(reader, "acme").Want(viewA, zed.FullyConsistent(), denied)
		}
		if after := logs(); after != before {
			return fmt.Errorf("the logs of the catalog and the shard have grown from %v to %v", before, after)
		}
		return nil
	})
}

func TestIsolatedNodeStopsAnswering(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 3, cluster.Config{})
	token := f.create("n1", "acme", 1)
	_, secret, err := f.nodes["n1"].Keys.Create(f.context(), "acme", catalog.Reader, "", index.Author{})
	check(t, err)
	root, reader := f.at("n3", "acme"), nodetest.Dial(t, remote.Target{Endpoint: f.nodes["n3"].GRPCAddr, Key: secret})
	reader.Want(viewA, zed.AtLeast(token), allowed)
	f.stop("n1")
	f.stop("n2")
	eventually(t, func() error {
		_, rootErr := root.Ask(viewA, nil)
		if _, readerErr := reader.Ask(viewA, zed.At(token)); rootErr == nil || readerErr == nil || f.nodes["n3"].Cluster.Ready() == nil {
			return errors.New("it still answers")
		}
		return nil
	})
	_, err = root.Ask(viewA, zed.FullyConsistent())
	wantStatus(t, err, codes.Unavailable, "out of touch")
	root.Want(viewA, zed.At(token), allowed) // the past is still the past

	f.launch("n2")
	eventually(t, func() error { _, err := reader.Ask(viewA, nil); return err })
}

func TestAReadCatchesUpIfItsReplicaFellOutOfTouchWhileItWaited(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 1, cluster.Config{})
	f.create("n1", "acme", 1)
	version, err := f.nodes["n1"].Cluster.Router.NewestAfterLapse(f.context(), "acme")
	check(t, err)
	if version.Revision != 2 {
		t.Errorf("it read revision %d, after a schema and a grant", version.Revision)
	}
}

func TestSingleNodeGrowsAndIsReplaced(t *testing.T) {
	t.Parallel()
	f := &fleet{t: t, base: cluster.Config{Key: "root"}, nodes: map[string]*server.Node{}}
	first := server.Config{Config: cluster.Config{Key: "root", Dir: t.TempDir(), Shards: 2}}
	f.configs = map[string]server.Config{"n1": first}
	f.launch("n1")
	f.settle()
	token := f.create("n1", "acme", 2)
	// Enough for the log to be cut, so that the others need a snapshot.
	f.write("n1", "acme", nodetest.DocSchema+strings.Repeat("\n", 1<<20))
	eventually(t, func() error {
		if s := f.nodes["n1"].Cluster.Monitor.LocalReplicas()[2]; s.Oldest != 0 {
			return fmt.Errorf("the log starts at %d", s.Oldest)
		}
		return nil
	})
	f.stop("n1")

	first.Listen = nodetest.FreeAddr(t)
	f.configs["n1"] = first
	f.launch("n1")
	for _, id := range []string{"n2", "n3", "n4"} {
		f.join(id, "n1", false)
	}
	n2 := f.nodes["n2"]
	if err := n2.Cluster.Members.Remove(f.context(), "n1"); err == nil || !strings.Contains(err.Error(), "drain it first") {
		t.Errorf("removing a running node: %v", err)
	}
	check(t, n2.Cluster.Members.Drain(f.context(), "n1", false))
	eventually(t, func() error {
		if left, err := os.ReadDir(filepath.Join(first.Dir, "shards")); err != nil || len(left) != 1 {
			return fmt.Errorf("the drained node has %v, %w", left, err)
		}
		return nil
	})
	f.at("n1", "acme").Want(viewA, zed.At(token), allowed)
	check(t, n2.Cluster.Members.Remove(f.context(), "n1"))
	f.stop("n1")

	added, err := n2.Cluster.Shards.Add(f.context(), 1)
	check(t, err)
	f.create("n3", "new", uint32(added[0]))
	f.at("n4", "acme").Want(viewA, zed.At(token), allowed)
	f.verify("n4")
}

// The first node is the one that could start a second cluster.
func TestNodeThatHasLostItsDiskRejoins(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 3, cluster.Config{})
	token := f.create("n1", "acme", 1)
	f.stop("n1")
	check(t, os.RemoveAll(f.configs["n1"].Dir))
	f.launch("n1")
	f.settle()
	f.stop("n2")
	f.write("n1", "acme", revokeA)
	f.at("n1", "acme").Want(viewA, zed.At(token), allowed)

	// A dead node is removed without being drained.
	check(t, f.nodes["n1"].Cluster.Members.Remove(f.context(), "n2"))
	f.verify("n3")
}

func TestTwoNodesCannotShareAnID(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 1, cluster.Config{})
	twin := nodetest.Launch(t, server.Config{Config: cluster.Config{ID: "n1", Key: "root", Listen: "127.0.0.1:0", Join: []string{f.configs["n1"].Listen}}})
	if err := twin.Wait(f.context()); err == nil || !strings.Contains(err.Error(), "its own --node-id") {
		t.Errorf("the second node: %v", err)
	}
}

func TestAStrangerCannotJoin(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 1, cluster.Config{})
	path := filepath.Join(t.TempDir(), "log")
	log, err := os.Create(path)
	check(t, err)
	t.Cleanup(func() { check(t, log.Close()) })
	nodetest.Launch(t, server.Config{Config: cluster.Config{
		ID: "n2", Key: "guess", Listen: "127.0.0.1:0", Join: []string{f.configs["n1"].Listen}, Logger: slog.New(slog.NewTextHandler(log, nil)),
	}})
	eventually(t, func() error {
		if text, err := os.ReadFile(path); err != nil || !strings.Contains(string(text), "another cluster key") {
			return fmt.Errorf("the stranger's log is %q", text)
		}
		return nil
	})
	if nodes := f.nodes["n1"].Cluster.Monitor.Status(f.context()).Nodes; len(nodes) != 1 {
		t.Errorf("the cluster has %v", nodes)
	}
}

func TestPeersWithMutualTLS(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	check(t, certs.Make(dir, "node", nil))
	secure, err := certs.Peer(dir, "node")
	check(t, err)
	f := newFleet(t, 2, cluster.Config{TLS: secure, Replicas: 1})
	token := f.create("n2", "acme", 1)
	for id := range f.nodes {
		f.at(id, "acme").Want(viewA, zed.At(token), allowed)
	}
}
