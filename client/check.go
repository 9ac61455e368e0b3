package client

import (
	"context"
	"errors"
	"fmt"
	"time"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// ErrDenied is what [Client.Require] wraps when the answer is no.
var ErrDenied = errors.New("permission denied")

// A Question asks whether a subject has a permission on an object.
type Question struct{ Object, Permission, Subject string }

// Check reports whether a subject has a permission on an object.
func (c *Client) Check(ctx context.Context, object, permission, subject string, opts ...Option) (bool, error) {
	answers, err := c.Batch(ctx, []Question{{object, permission, subject}}, opts...)
	return err == nil && answers[0], err
}

// Require returns nil only if a subject has a permission on an object.
func (c *Client) Require(ctx context.Context, object, permission, subject string, opts ...Option) error {
	allowed, err := c.Check(ctx, object, permission, subject, opts...)
	if err == nil && !allowed {
		return fmt.Errorf("%w: %s does not have %s on %s", ErrDenied, subject, permission, object)
	}
	return err
}

// Batch answers questions in their order, all at one revision. After an error,
// every answer is false.
func (c *Client) Batch(ctx context.Context, questions []Question, opts ...Option) ([]bool, error) {
	answers := make([]bool, len(questions))
	o, err := optionsOf(opts)
	if err != nil || len(questions) == 0 {
		return answers, err
	}
	known, began := c.known.get(), time.Now()
	key := cacheKey{tenant: c.tenant, schema: known.schema, era: known.era, context: o.encoded}
	if o.bound == nil {
		if cached, ok := c.cache.get(key, questions); ok {
			return cached, nil
		}
	}
	asked := make([]*rosettev1.Question, len(questions))
	for i, q := range questions {
		asked[i] = &rosettev1.Question{Object: q.Object, Permission: q.Permission, Subject: q.Subject}
	}
	r, err := read(ctx, c, o, func(ctx context.Context, node rosettev1.AccessServiceClient, bound *rosettev1.Consistency) (*rosettev1.BatchCheckResponse, error) {
		return node.BatchCheck(ctx, &rosettev1.BatchCheckRequest{Questions: asked, Context: o.context, Consistency: bound})
	})
	if err != nil {
		return answers, err
	} else if len(r.Decisions) != len(asked) {
		return answers, errors.New("rosette: the node did not answer every question")
	}
	key.schema = r.Revision.GetSchemaVersion()
	// An answer about the past says nothing of now.
	current := o.bound.GetAt() == "" && r.Revision.GetNumber() >= known.revision
	for i, d := range r.Decisions {
		key.question, answers[i] = questions[i], d.Access == rosettev1.Access_ACCESS_ALLOWED
		if current {
			c.cache.put(key, answers[i], r.Revision.GetNumber(), began, d.CacheTtl.AsDuration())
		}
	}
	return answers, nil
}

// Filter returns those of some objects' ids on which a subject has a permission,
// in their order.
func (c *Client) Filter(ctx context.Context, objectType, permission, subject string, ids []string, opts ...Option) ([]string, error) {
	o, err := optionsOf(opts)
	if err != nil {
		return nil, err
	}
	r, err := read(ctx, c, o, func(ctx context.Context, node rosettev1.AccessServiceClient, bound *rosettev1.Consistency) (*rosettev1.FilterResponse, error) {
		return node.Filter(ctx, &rosettev1.FilterRequest{
			ObjectType: objectType, Permission: permission, Subject: subject, Ids: ids, Context: o.context, Consistency: bound,
		})
	})
	return r.GetIds(), err
}
