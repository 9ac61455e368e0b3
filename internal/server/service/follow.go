package service

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
)

// heartbeat is how often a follower of a quiet tenant hears that it is quiet.
const heartbeat = time.Second

// WatchingHeader says that a watch has chosen its first revision. One that is passed to
// another node after that would choose a later one, and miss the changes in between.
const WatchingHeader = "rosette-watching"

// Follow calls fn with the tenant's newest view, from a version on: at once, after
// each change, and at every heartbeat. It ends when the key does, or the node can
// no longer vouch for the tenant. A view may be read only during its call.
func (c *Caller) Follow(ctx context.Context, from index.Version, fn func(index.View) error) error {
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()
	for due := true; ; {
		c.release()
		changed := c.service.node.Router.Changed(c.tenant)
		if _, err := c.incarnation(); err != nil {
			return err
		}
		v, err := c.view(ctx, cluster.Bound{Kind: cluster.AtLeast, Version: index.Version{Epoch: from.Epoch, Revision: from.Revision}, UnlessStale: true, AnyCopy: true})
		if elsewhere, ok := errors.AsType[*refusal.ElsewhereError](err); ok { // it is too late to pass the call on
			err = fmt.Errorf("%w: %s; resume from the last token", refusal.ErrUnavailable, elsewhere.Cause)
		}
		if err == nil && (due || v.Version() != from) {
			from, err = v.Version(), fn(v)
		}
		if err != nil {
			return err
		}
		c.reading.pause()
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-c.service.draining:
			return fmt.Errorf("%w: the node is stopping; resume from the last token", refusal.ErrUnavailable)
		case <-changed:
			due = false
		case <-ticker.C:
			due = true
		}
	}
}

// Drain ends the calls that would go on for ever.
func (s *Service) Drain() { close(s.draining) }
