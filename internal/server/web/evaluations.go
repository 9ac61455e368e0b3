package web

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

const (
	maxEvaluations = 1000
	// A message can take so many times its size in memory, if it is mostly a context.
	contextWeight = 24
)

// An evaluationsRequest's own inquiry has the defaults for those in its list.
type evaluationsRequest struct {
	inquiry
	Evaluations []inquiry `json:"evaluations"`
	Options     struct {
		Semantic string `json:"evaluations_semantic"`
	} `json:"options"`
}

// What ends a list of outcomes early, under each of AuthZEN's semantics.
var semantics = map[string]func(outcome) bool{
	"execute_all":            func(outcome) bool { return false },
	"deny_on_first_deny":     func(o outcome) bool { return !o.Decision },
	"permit_on_first_permit": func(o outcome) bool { return o.Decision },
}

func (a api) evaluations(c call, r *evaluationsRequest) (any, error) {
	if len(r.Evaluations) == 0 {
		return a.evaluation(c, &r.inquiry)
	}
	last, known := semantics[cmp.Or(r.Options.Semantic, "execute_all")]
	if !known {
		return nil, service.Malformed("evaluations_semantic %.100q is not one of AuthZEN's", r.Options.Semantic)
	}
	ctx, err := c.context("")
	if err != nil {
		return nil, err
	}
	// The defaults are copied for each evaluation, so their limit is checked once.
	defaults, err := r.values()
	if err != nil {
		return nil, err
	} else if _, err := service.CaveatContext(defaults); err != nil {
		return nil, err
	}
	for i, q := range r.Evaluations {
		if q.Context == nil {
			q.Context = r.Context
		}
		r.Evaluations[i] = inquiry{cmp.Or(q.Subject, r.Subject), cmp.Or(q.Resource, r.Resource), cmp.Or(q.Action, r.Action), q.Context}
	}
	outcomes, err := a.together(ctx, c, r.Evaluations, c.consistency())
	if err != nil && isBadRequest(err) {
		outcomes, err = a.singly(ctx, r.Evaluations, c.consistency())
	}
	if i := slices.IndexFunc(outcomes, last); i >= 0 {
		outcomes = outcomes[:i+1]
	}
	return map[string][]outcome{"evaluations": outcomes}, err
}

func isBadRequest(err error) bool {
	code, _ := problemOf(err)
	return code == http.StatusBadRequest
}

// together answers with one call, which fails if any inquiry is at fault.
func (a api) together(ctx context.Context, c call, inquiries []inquiry, bound *rosettev1.Consistency) (outcomes []outcome, err error) {
	request, size := &rosettev1.BatchCheckRequest{Consistency: bound}, 0
	for _, q := range inquiries {
		question, err := q.question(needs{true, true, true})
		own := proto.Size(question) // the defaults count once for each
		size += own
		if err = cmp.Or(err, service.Within(maxBodySize, size, "bytes")); err != nil {
			return nil, err
		} else if err := c.take(contextWeight * int64(own)); err != nil {
			return nil, err
		}
		request.Questions = append(request.Questions, question)
	}
	r, err := a.access.BatchCheck(ctx, request)
	for _, d := range r.GetDecisions() {
		outcomes = append(outcomes, outcomeOf(d))
	}
	return outcomes, err
}

// singly denies each inquiry that is at fault, with the cause, and answers the
// rest at one revision.
func (a api) singly(ctx context.Context, inquiries []inquiry, bound *rosettev1.Consistency) (outcomes []outcome, err error) {
	r, err := a.access.BatchCheck(ctx, &rosettev1.BatchCheckRequest{Consistency: bound})
	if err != nil {
		return nil, err
	}
	bound = &rosettev1.Consistency{Requirement: &rosettev1.Consistency_At{At: r.Revision.Token}}
	for _, q := range inquiries {
		o, err := a.evaluate(ctx, q, bound)
		if err != nil && !isBadRequest(err) {
			return nil, err
		} else if err != nil {
			code, p := problemOf(err)
			o.Context = map[string]any{"error": map[string]any{"status": code, "message": p.Message}}
		}
		outcomes = append(outcomes, o)
	}
	return outcomes, nil
}
