package native

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

type access struct {
	rosettev1.UnimplementedAccessServiceServer
	ttl time.Duration
}

// A question is a request about one object and one subject.
type question interface {
	GetObject() string
	GetSubject() string
	GetContext() *structpb.Struct
}

func queryOf(r question, permission string) (q index.Query, err error) {
	var objectErr, subjectErr error
	q.Object, objectErr = index.ParseObject(r.GetObject())
	q.Subject, subjectErr = index.ParseSubject(r.GetSubject())
	q.Context, err = service.CaveatContext(r.GetContext())
	q.Permission = permission
	return q, cmp.Or(objectErr, subjectErr, err)
}

// The API's numbers are the index's, after one for unspecified.
func accessMessage(a index.Access) rosettev1.Access { return rosettev1.Access(a + 1) }

func (a access) decision(d index.Decision) *rosettev1.Decision {
	ttl := a.ttl
	if d.Sensitive {
		ttl = 0
	} else if !d.Expires.IsZero() {
		ttl = min(ttl, time.Until(d.Expires))
	}
	return &rosettev1.Decision{Access: accessMessage(d.Access), Missing: d.Missing, CacheTtl: durationpb.New(max(ttl, 0))}
}

func (a access) Check(ctx context.Context, r *rosettev1.CheckRequest) (*rosettev1.CheckResponse, error) {
	q, err := queryOf(r, r.Permission)
	if err != nil {
		return nil, err
	}
	caller := service.CallerOf(ctx)
	view, err := caller.View(ctx, boundOf(r.Consistency))
	if err != nil {
		return nil, err
	}
	d, err := caller.Check(ctx, view, q)
	return &rosettev1.CheckResponse{Decision: a.decision(d), Revision: revisionOf(caller, view)}, err
}

func (a access) BatchCheck(ctx context.Context, r *rosettev1.BatchCheckRequest) (*rosettev1.BatchCheckResponse, error) {
	shared, err := service.CaveatContext(r.Context)
	if err != nil {
		return nil, err
	}
	queries := make([]index.Query, len(r.Questions))
	for i, asked := range r.Questions {
		if queries[i], err = queryOf(asked, asked.GetPermission()); err != nil {
			return nil, aboutCheck(i, err)
		} else if asked.GetContext() == nil {
			queries[i].Context = shared
		}
	}
	caller := service.CallerOf(ctx)
	view, err := caller.View(ctx, boundOf(r.Consistency))
	if err != nil {
		return nil, err
	}
	outcomes, err := caller.CheckAll(ctx, view, queries)
	if err != nil {
		return nil, err
	}
	response := &rosettev1.BatchCheckResponse{Revision: revisionOf(caller, view), Decisions: make([]*rosettev1.Decision, len(outcomes))}
	for i, o := range outcomes {
		if o.Err != nil {
			return nil, aboutCheck(i, o.Err)
		}
		response.Decisions[i] = a.decision(o.Decision)
	}
	return response, nil
}

func aboutCheck(i int, err error) error {
	if refusal, ok := errors.AsType[*index.Error](err); ok {
		refusal.Message = fmt.Sprintf("check %d: %s", i+1, refusal.Message)
	}
	return err
}

func (a access) Explain(ctx context.Context, r *rosettev1.ExplainRequest) (*rosettev1.ExplainResponse, error) {
	q, err := queryOf(r, r.Permission)
	if err != nil {
		return nil, err
	}
	caller := service.CallerOf(ctx)
	view, err := caller.Consult(ctx, boundOf(r.Consistency), q)
	if err != nil {
		return nil, err
	}
	x, err := view.Explain(ctx, q)
	response := &rosettev1.ExplainResponse{
		Decision: &rosettev1.Decision{Access: accessMessage(x.Access), Missing: x.Missing},
		Grant:    texts(x.Grant), Truncated: x.Truncated, Revision: revisionOf(caller, view),
	}
	for _, o := range x.Obstacles {
		obstacle := &rosettev1.Obstacle{Kind: rosettev1.Obstacle_Kind(o.Kind + 1), Tuples: texts(o.Tuples)}
		if o.Relation != "" {
			obstacle.Relation = o.Object.String() + "#" + o.Relation
		}
		response.Obstacles = append(response.Obstacles, obstacle)
	}
	if r.Cost && err == nil {
		response.Costs, err = costsOf(ctx, view, q)
	}
	return response, err
}

func costsOf(ctx context.Context, view index.View, q index.Query) (costs []*rosettev1.Cost, err error) {
	view, meter := view.Metered()
	_, err = view.Check(ctx, q)
	for _, c := range meter.Costs() {
		costs = append(costs, &rosettev1.Cost{Relation: c.Type + "#" + c.Relation, Sets: uint64(c.Sets), Guards: uint64(c.Guards)})
	}
	return costs, err
}

func texts(tuples []index.Tuple) (all []string) {
	for _, t := range tuples {
		all = append(all, t.String())
	}
	return all
}
