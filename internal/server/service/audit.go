package service

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/url"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/peer"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/internal/server/audit"
	"github.com/rosette-index/rosette/internal/wire/protocol"
)

// Unescape decodes a header, if it is percent-encoded.
func Unescape(text string) string {
	if decoded, err := url.PathUnescape(text); err == nil {
		return decoded
	}
	return text
}

// DefaultAuditSample is the share of the other decisions that a node records.
const DefaultAuditSample = 0.001

// Author returns what the audit log says of a request.
func (c *Caller) Author(ctx context.Context) index.Author {
	header := func(name string) string {
		const longest = 1024
		values := c.Headers[name]
		if len(values) == 0 {
			return ""
		}
		text := Unescape(values[len(values)-1])
		// A copy, or a record that waits would keep all of the header.
		return strings.Clone(strings.ToValidUTF8(text[:min(len(text), longest)], "?"))
	}
	a := index.Author{Key: c.keyID, Holder: c.holder, Actor: header(protocol.ActorHeader), Reason: header(protocol.ReasonHeader)}
	if p, ok := peer.FromContext(ctx); ok {
		a.Address, _, _ = net.SplitHostPort(p.Addr.String())
	}
	return a
}

// sign gives a transaction its author. What it says itself wins over the headers.
func sign(tx *index.Transaction, by index.Author) {
	a := &tx.Author
	a.Key, a.Holder, a.Address, a.Actor, a.Reason = by.Key, by.Holder, by.Address, cmp.Or(a.Actor, by.Actor), cmp.Or(a.Reason, by.Reason)
}

// Unrecorded is the reason for withholding a sensitive decision.
const Unrecorded index.Reason = "unrecorded"

func itemOf(action string, q *index.Query) index.AuditItem {
	// A lookup leaves an id open, and is recorded before its names are checked.
	name := func(objectType, id string) string {
		return fmt.Sprintf("%.*s", 2*index.MaxIDLength, strings.ToValidUTF8(strings.TrimSuffix(objectType+":"+id, ":"), "?"))
	}
	return index.AuditItem{
		Action: action, Object: name(q.Object.Type, q.Object.ID), Relation: name(q.Permission, ""),
		Subject: name(q.Subject.Type, q.Subject.ID), SubjectRelation: name(q.Subject.Relation, ""),
	}
}

// observe counts, shadows and records decisions. If it fails, they must not be given out.
func (c *Caller) observe(ctx context.Context, view index.View, queries []index.Query, outcomes []index.Outcome) error {
	s := c.service
	var items []index.AuditItem
	var sensitive bool
	for i := range outcomes {
		o := &outcomes[i]
		if s.metrics.count(o); o.Err != nil {
			continue
		}
		if s.schemas.Sample(c.tenant, &queries[i]); o.Sensitive || s.auditSample > 0 && rand.Float64() < s.auditSample {
			items, sensitive = append(items, itemOf(o.Access.String(), &queries[i])), sensitive || o.Sensitive
		}
	}
	if items == nil {
		return nil
	}
	return c.record(ctx, view, items, sensitive)
}

// Consult is View for a lookup or an explanation, which it records if that may
// concern a sensitive permission.
func (c *Caller) Consult(ctx context.Context, b Bound, q index.Query) (index.View, error) {
	view, err := c.View(ctx, b)
	if err != nil {
		return view, err
	}
	return view, c.recordLookup(ctx, view, q)
}

func (c *Caller) recordLookup(ctx context.Context, view index.View, q index.Query) error {
	if !view.Sensitive(q.Object.Type, q.Permission) {
		return nil
	}
	return c.record(ctx, view, []index.AuditItem{itemOf("lookup", &q)}, true)
}

func (c *Caller) record(ctx context.Context, view index.View, items []index.AuditItem, sensitive bool) error {
	r := index.AuditRecord{Kind: index.AuditDecision, Revision: view.Version().Revision, Author: c.Author(ctx)}
	r.Stated = time.Now().UTC()
	t := c.service.node.Catalog.State().Tenant(c.tenant)
	for r.Items = range slices.Chunk(items, index.MaxAuditItems) {
		if (t == nil || !c.service.decisions.Add(audit.Log{Tenant: t.Name, Incarnation: t.Incarnation}, r, sensitive)) && sensitive {
			return refusal.New(Unrecorded, "the permission is sensitive, and the decision cannot be recorded now: too many are waiting for the audit log")
		}
	}
	return nil
}

func (s *Service) writeDecisions(ctx context.Context, log audit.Log, records []index.AuditRecord) error {
	_, err := s.node.Router.Write(ctx, log.Tenant, log.Incarnation, &index.Transaction{Events: records})
	if refusal.Has(err, refusal.NotFound) {
		return audit.ErrGone
	}
	return err
}

// Close writes the decisions that are still waiting. Requests must have ended.
func (s *Service) Close() { s.decisions.Close() }

// Ledger returns a view for reading the tenant's audit log and proposals. It has
// all that the tenant's shard has committed, whatever has become of its source.
func (c *Caller) Ledger(ctx context.Context) (index.View, error) {
	return c.view(ctx, cluster.Bound{Kind: cluster.FullyConsistent, ShardOnly: true, AnyCopy: true})
}
