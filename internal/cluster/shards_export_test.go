package cluster

import (
	"context"

	"github.com/rosette-index/rosette/internal/cluster/catalog"
)

// AddOldNode puts the layout back under rules 2, with a silent node that keeps it there.
func (n *Node) AddOldNode(ctx context.Context, id string) error {
	return n.Catalog.changeLayout(ctx, func(l *catalog.Layout) error {
		l.Rules, l.Nodes = 2, append(l.Nodes, catalog.NodeInfo{ID: id, Member: id + "/1", Query: true, Draining: true})
		return nil
	})
}
