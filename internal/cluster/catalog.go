package cluster

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/raftstore"
)

// changeLayout changes the newest layout by fn, and balances it.
func (n *Node) changeLayout(ctx context.Context, fn func(*Layout) error) error {
	return n.changeCatalog(ctx, func(catalog *Replica) (raftstore.Command, error) {
		stored := catalog.Record(layoutRecord)
		layout := decode[Layout](stored)
		if err := fn(layout); err != nil {
			return raftstore.Command{}, err
		}
		if len(layout.eligible()) == 0 {
			return raftstore.Command{}, refuse(ingest.WrongState, "the cluster would have no node left to hold its shards")
		} else if len(layout.live()) > MaxShards {
			return raftstore.Command{}, errTooManyShards
		}
		layout.balance()
		return raftstore.Command{Expect: []raftstore.Record{stored.Unchanged()}, Set: []raftstore.Record{encode(layoutRecord, layout)}}, nil
	})
}

// changeCatalog commits the command that fn makes from the newest catalog, and
// starts again if a record that it expects has changed. When it returns, this
// node's replica has the change.
func (n *Node) changeCatalog(ctx context.Context, fn func(catalog *Replica) (raftstore.Command, error)) error {
	for {
		catalog, err := n.syncCatalog(ctx)
		if err != nil {
			return err
		}
		command, err := fn(catalog)
		if err != nil || len(command.Set) == 0 {
			return err
		} else if err := n.seedNewShards(ctx, &command); err != nil {
			return err
		}
		if _, err = n.do(ctx, catalogShard, command); err == nil {
			_, err = n.syncCatalog(ctx)
		}
		if !errors.Is(err, raftstore.ErrConflict) {
			return err
		}
	}
}

// syncCatalog returns the node's replica of the catalog, once it has all that
// was committed before the call.
func (n *Node) syncCatalog(ctx context.Context) (*Replica, error) {
	catalog := n.replica(catalogShard)
	if catalog == nil || n.layout() == noLayout {
		return nil, unavailable("the node has not joined its cluster yet")
	}
	return catalog, catalog.sync(ctx)
}

// spread has every node that answers catch up with the catalog, so that a change
// holds everywhere by the time that it is acknowledged. A node that does not
// answer stops trusting its replica within the staleness bound.
func (n *Node) spread(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	var asking sync.WaitGroup
	for _, info := range n.layout().Nodes {
		asking.Go(func() { _, _ = refreshCall.ask(ctx, n, peer.Destination{Member: info.Member}, struct{}{}) })
	}
	asking.Wait()
}

func (n *Node) refresh(ctx context.Context, _ struct{}) (struct{}, error) {
	_, err := n.syncCatalog(ctx)
	n.adoptShadow()
	return struct{}{}, err
}
