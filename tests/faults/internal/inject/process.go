//go:build faults

package inject

import (
	"context"
	"errors"
	"fmt"
	"syscall"
)

func (in *Injector) killLeader(ctx context.Context) (string, error) {
	shard := in.anyShard()
	if err := in.leader(shard).Kill(); err != nil {
		return "", err
	}
	account, err := in.outlast(ctx, shard)
	return account, errors.Join(err, in.leader(shard).Start())
}

// killAll leaves no node that remembers what the others had not written down.
func (in *Injector) killAll(context.Context) (account string, err error) {
	for _, n := range in.Cluster.Nodes {
		err = errors.Join(err, n.Kill())
	}
	for _, n := range in.Cluster.Nodes {
		err = errors.Join(err, n.Start())
	}
	return fmt.Sprint(len(in.Cluster.Nodes), " nodes"), err
}

// pauseLeader makes a node that wakes believing that it leads, with calls waiting.
func (in *Injector) pauseLeader(ctx context.Context) (string, error) {
	shard := in.anyShard()
	if err := in.leader(shard).Signal(syscall.SIGSTOP); err != nil {
		return "", err
	}
	account, err := in.outlast(ctx, shard)
	return account, errors.Join(err, in.leader(shard).Signal(syscall.SIGCONT))
}

func (in *Injector) restartEach(ctx context.Context) (string, error) {
	var order []string
	for _, i := range in.Random.Perm(len(in.Cluster.Nodes)) {
		n := in.Cluster.Nodes[i]
		order = append(order, n.ID)
		if err := n.Stop(); err != nil {
			return "", err
		} else if err := n.Start(); err != nil {
			return "", err
		} else if err := in.recover(ctx); err != nil {
			return "", err
		}
	}
	return fmt.Sprint(order), nil
}
