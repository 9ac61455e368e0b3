//go:build faults

package rig

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"google.golang.org/grpc/connectivity"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// Patience is how long anything may take that is bound to happen.
const Patience = 45 * time.Second

// A replica that keeps up is known to be current at least every second.
const recently = 1250 * time.Millisecond

// Await polls until a condition returns nil. It gives up at once if a node crashes.
func (c *Cluster) Await(ctx context.Context, what string, condition func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	for {
		for _, n := range c.Nodes {
			if err := n.crashed(); err != nil {
				return err
			}
		}
		err := condition(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for %s: %w", what, err)
		case <-time.After(50 * time.Millisecond):
		}
	}
}

// AwaitHealth waits until every node is ready and every shard has a leader and
// all its members, which have caught up. It returns the shards by id.
func (c *Cluster) AwaitHealth(ctx context.Context) (shards []*rosettev1.Shard, err error) {
	err = c.Await(ctx, "a healthy cluster", func(ctx context.Context) error {
		for _, n := range c.Nodes {
			if err := n.ready(ctx); err != nil {
				return err
			}
		}
		status, err := c.Nodes[0].Conn.Cluster.GetStatus(ctx, &rosettev1.GetStatusRequest{})
		if err != nil {
			return err
		}
		shards = status.Shards
		for _, s := range shards {
			if s.Leader == "" || !s.Settled {
				return fmt.Errorf("a shard is not settled: %v", s)
			}
			for _, r := range s.Replicas {
				if r.Age == nil || r.Age.AsDuration() > recently {
					return fmt.Errorf("%s has not caught up: %v", r.Node, s)
				}
			}
		}
		return nil
	})
	return shards, err
}

func (n *Node) ready(ctx context.Context) error {
	// Or the next calls would fail for a reason that is the client's.
	if n.Conn.Connect(); n.Conn.GetState() != connectivity.Ready {
		n.Conn.ResetConnectBackoff()
		return fmt.Errorf("%s takes no connection", n.ID)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+n.http+"/readyz", nil)
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s is not ready: %s", n.ID, body)
	}
	return errors.Join(err, response.Body.Close())
}

// Verify demands that every replica of a healthy cluster holds the same, and that
// so many tenants were compared.
func (c *Cluster) Verify(ctx context.Context, tenants int) error {
	ctx, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	report, err := c.Nodes[0].Conn.Cluster.Verify(ctx, &rosettev1.VerifyRequest{})
	if err != nil {
		return fmt.Errorf("verify: %w", err)
	}
	const replicas = 3 + 1 // the voters and the query node
	var compared int
	for _, s := range report.Shards {
		if compared += int(s.Tenants); len(s.Problems) > 0 || len(s.Partial) > 0 || s.Replicas != replicas {
			err = errors.Join(err, fmt.Errorf("verify: %v", s))
		}
	}
	if compared != tenants {
		err = errors.Join(err, fmt.Errorf("verify: compared %d tenants, want %d", compared, tenants))
	}
	return err
}
