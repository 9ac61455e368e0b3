package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

var (
	check      = nodetest.Check
	wantStatus = nodetest.WantStatus
	eventually = nodetest.Eventually
)

const (
	grantA  = "doc:a#viewer@user:ann"
	revokeA = `{"delete":["` + grantA + `"]}`
	viewA   = "doc:a#view@user:ann"
	allowed = index.Allowed
	denied  = index.Denied
)

// A fleet is the nodes of one cluster, in this process.
type fleet struct {
	t       *testing.T
	base    cluster.Config
	configs map[string]server.Config
	nodes   map[string]*server.Node
}

// newFleet forms a cluster of the nodes n1, n2 and so on.
func newFleet(t *testing.T, size int, base cluster.Config, each ...func(*cluster.Config)) *fleet {
	base.Key, base.MaxStaleness = "root", 2*time.Second
	f := &fleet{t: t, base: base, configs: map[string]server.Config{}, nodes: map[string]*server.Node{}}
	for i := range size {
		base.Initial = append(base.Initial, catalog.Seed{ID: fmt.Sprint("n", i+1), Address: nodetest.FreeAddr(t)})
	}
	for _, seed := range base.Initial {
		base.ID, base.Listen, base.Dir = seed.ID, seed.Address, t.TempDir()
		for _, change := range each {
			change(&base)
		}
		f.configs[seed.ID] = server.Config{Config: base}
		f.launch(seed.ID)
	}
	f.settle()
	return f
}

func (f *fleet) launch(id string) { f.nodes[id] = nodetest.Launch(f.t, f.configs[id]) }

func (f *fleet) stop(id string) {
	check(f.t, f.nodes[id].Close())
	delete(f.nodes, id)
}

// reconfigure starts a node again with other settings.
func (f *fleet) reconfigure(id string, change func(*cluster.Config)) {
	f.stop(id)
	config := f.configs[id]
	change(&config.Config)
	f.configs[id] = config
	f.launch(id)
	f.settle()
}

// join adds a node by way of another.
func (f *fleet) join(id, via string, query bool) {
	c := f.base
	c.ID, c.Listen, c.Dir, c.Query, c.Join = id, nodetest.FreeAddr(f.t), f.t.TempDir(), query, []string{f.configs[via].Listen}
	f.configs[id] = server.Config{Config: c}
	f.launch(id)
	f.settle()
}

// settle waits until every node is ready, and every shard is where it should be.
func (f *fleet) settle() {
	f.t.Helper()
	eventually(f.t, func() (err error) {
		for id, node := range f.nodes {
			if err := node.Cluster.Ready(); err != nil {
				return fmt.Errorf("%s: %w", id, err)
			}
		}
		for _, node := range f.nodes {
			for id, s := range node.Cluster.Monitor.Status(f.t.Context()).Shards {
				if !s.Settled && node.Cluster.Shards.Has(id) {
					err = errors.Join(err, fmt.Errorf("shard %d is %+v", id, s))
				}
			}
		}
		return err
	})
}

func (f *fleet) at(id, tenant string) nodetest.Client {
	return nodetest.Connect(f.t, f.nodes[id], tenant)
}

func (f *fleet) context() context.Context {
	ctx, cancel := context.WithTimeout(f.t.Context(), time.Minute)
	f.t.Cleanup(cancel)
	return ctx
}

// create makes a tenant on a shard, in which Ann may view doc a.
func (f *fleet) create(via, tenant string, shard uint32) (token string) {
	f.t.Helper()
	c := f.at(via, tenant)
	_, err := c.Tenants.CreateTenant(f.context(), &rosettev1.CreateTenantRequest{Name: tenant, Placement: &rosettev1.Placement{Shard: shard}})
	check(f.t, err)
	f.write(via, tenant, nodetest.DocSchema)
	return f.write(via, tenant, grantA)
}

// write repeats an import that a change of leader leaves in doubt.
func (f *fleet) write(via, tenant, text string) (token string) {
	f.t.Helper()
	c := f.at(via, tenant)
	eventually(f.t, func() error {
		done, err := c.Load(text)
		token = done.Token
		return err
	})
	return token
}

func (f *fleet) verify(via string) {
	f.t.Helper()
	reports, err := f.nodes[via].Cluster.Monitor.Verify(f.context())
	check(f.t, err)
	for _, r := range reports {
		if len(r.Problems) > 0 {
			f.t.Errorf("shard %d: %v", r.Shard, r.Problems)
		}
	}
}
