package cluster

import "context"

// AddOldNode puts the layout back under rules 2, with a silent node that keeps it there.
func (n *Node) AddOldNode(ctx context.Context, id string) error {
	return n.changeLayout(ctx, func(l *Layout) error {
		l.Rules, l.Nodes = 2, append(l.Nodes, NodeInfo{ID: id, Member: id + "/1", Query: true, Draining: true})
		return nil
	})
}
