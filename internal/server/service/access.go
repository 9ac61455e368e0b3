package service

import (
	"cmp"
	"context"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
)

// A Bound is a [cluster.Bound] as a request gives it.
type Bound struct {
	Kind        cluster.BoundKind
	Point       string // for AtLeast and Exactly: a token, or a position in the source
	UnlessStale bool
}

// View returns the revision of the caller's tenant that meets a bound, and waits
// for it if need be. It can be read until the request ends.
func (c *Caller) View(ctx context.Context, b Bound) (index.View, error) {
	if c.Upstream() != nil {
		return c.mirroredView(ctx, b)
	}
	return c.ownView(ctx, b)
}

func (c *Caller) ownView(ctx context.Context, b Bound) (v index.View, err error) {
	parsed := cluster.Bound{Kind: b.Kind}
	if b.Kind == cluster.AtLeast || b.Kind == cluster.Exactly {
		parsed, err = c.parseBound(b.Kind, b.Point)
		parsed.UnlessStale = b.UnlessStale
	}
	if err == nil {
		v, err = c.view(ctx, parsed)
	}
	return v, err
}

func (c *Caller) view(ctx context.Context, b cluster.Bound) (index.View, error) {
	began := time.Now()
	c.reading.pause()
	v, lease, err := c.service.node.Router.View(ctx, c.tenant, b)
	c.reading.resume()
	c.service.metrics.waits[b.Kind].Observe(time.Since(began).Seconds())
	traceWait(ctx, boundNames[b.Kind], began)
	if c.leases == nil {
		c.leases = c.lease[:0]
	}
	c.leases = append(c.leases, lease)
	return v, err
}

// Write applies transactions in order, up to the first that is refused, and
// returns the results of those that are durable.
func (c *Caller) Write(ctx context.Context, transactions ...*index.Transaction) ([]index.Result, error) {
	if err := c.Require(catalog.Writer); err != nil {
		return nil, err
	}
	var forbidden error
	for i, tx := range transactions {
		if tx.Schema != "" && c.role < catalog.Admin {
			transactions, forbidden = transactions[:i], c.Require(catalog.Admin)
			break
		}
	}
	incarnation, err := c.incarnation()
	if c.writes++; err == nil && c.writes > 1 {
		err = c.pace(ctx)
	}
	if err != nil {
		return nil, err
	}
	by := c.Author(ctx)
	for _, tx := range transactions {
		sign(tx, by)
	}
	var results []index.Result
	if c.Upstream() != nil && len(transactions) > 0 && transactions[0].Erase == "" && transactions[0].Verdict == nil {
		results, err = c.writeUpstream(ctx, transactions)
	} else {
		began := time.Now()
		results, err = c.service.node.Router.Write(ctx, c.tenant, incarnation, transactions...)
		traceWait(ctx, "commit", began)
	}
	return results, cmp.Or(err, forbidden)
}

// WriteOne applies one transaction.
func (c *Caller) WriteOne(ctx context.Context, tx *index.Transaction) (index.Result, error) {
	results, err := c.Write(ctx, tx)
	if err != nil {
		return index.Result{}, err
	}
	return results[0], nil
}
