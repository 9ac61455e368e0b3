package native

import (
	"context"
	"fmt"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

type reviews struct {
	rosettev1.UnimplementedReviewServiceServer
}

func impactMessages(impacts []index.Impact) (all []*rosettev1.Impact) {
	for _, i := range impacts {
		shift := func(s index.Shift) *rosettev1.Shift {
			m := &rosettev1.Shift{Pairs: s.Pairs, Objects: s.Objects, Subjects: s.Subjects, Everyone: s.Everyone}
			for _, x := range s.Samples {
				m.Samples = append(m.Samples, &rosettev1.Sample{
					Object: i.Type + ":" + x.Object, Subject: i.SubjectType + ":" + x.Subject, Before: accessMessage(x.Before), After: accessMessage(x.After),
				})
			}
			return m
		}
		all = append(all, &rosettev1.Impact{
			ObjectType: i.Type, Permission: i.Permission, SubjectType: i.SubjectType, Sensitive: i.Sensitive, Gained: shift(i.Gained), Lost: shift(i.Lost),
		})
	}
	return all
}

func (reviews) Simulate(ctx context.Context, r *rosettev1.SimulateRequest) (*rosettev1.SimulateResponse, error) {
	entry, caller := entryOf(r.Entry), service.CallerOf(ctx)
	tx, err := entry.Transaction()
	if err != nil {
		return nil, err
	}
	before, err := caller.View(ctx, boundOf(r.Consistency))
	if err != nil {
		return nil, err
	}
	impacts, err := caller.Impact(ctx, before, func(ctx context.Context) (index.View, error) { return caller.Try(ctx, before, tx) })
	return &rosettev1.SimulateResponse{Impacts: impactMessages(impacts), Revision: revisionOf(caller, before)}, err
}

func (reviews) Diff(ctx context.Context, r *rosettev1.DiffRequest) (*rosettev1.DiffResponse, error) {
	caller, bound := service.CallerOf(ctx), service.Bound{Kind: cluster.Exactly, Point: r.To}
	if r.To == "" {
		bound.Kind = cluster.FullyConsistent
	}
	from, err := caller.View(ctx, service.Bound{Kind: cluster.Exactly, Point: r.From})
	if err != nil {
		return nil, err
	}
	to, err := caller.View(ctx, bound)
	if err != nil {
		return nil, err
	}
	impacts, err := caller.Impact(ctx, from, func(context.Context) (index.View, error) { return to, nil })
	return &rosettev1.DiffResponse{Impacts: impactMessages(impacts), From: revisionOf(caller, from), To: revisionOf(caller, to)}, err
}

func (reviews) ListProposals(ctx context.Context, r *rosettev1.ListProposalsRequest) (*rosettev1.ListProposalsResponse, error) {
	view, err := service.CallerOf(ctx).Ledger(ctx)
	if err != nil {
		return nil, err
	}
	response, size := &rosettev1.ListProposalsResponse{}, 0
	for p, err := range view.Proposals(r.From) {
		if err != nil {
			return nil, err
		} else if size > maxPageBytes {
			response.Next = p.ID
			break
		}
		entry := &rosettev1.Entry{Sequence: p.Sequence, Schema: p.Schema}
		for _, u := range p.Updates {
			if u.Op == index.Delete {
				entry.Delete = append(entry.Delete, u.Tuple.String())
			} else {
				entry.Touch = append(entry.Touch, u.Tuple.String())
			}
		}
		m := &rosettev1.Proposal{Id: p.ID, Time: timeMessage(p.Time), Cause: p.Cause, Author: authorMessage(p.Author), Entry: entry}
		if d := p.Deletion; d != nil { // which an entry cannot show
			m.Cause += fmt.Sprintf("; it deletes the tuples that match %v", d.Filter)
		}
		response.Proposals, size = append(response.Proposals, m), size+m.SizeVT()
	}
	return response, nil
}

func (reviews) DecideProposal(ctx context.Context, r *rosettev1.DecideProposalRequest) (*rosettev1.DecideProposalResponse, error) {
	caller := service.CallerOf(ctx)
	result, err := caller.WriteOne(ctx, &index.Transaction{Verdict: &index.Verdict{Proposal: r.Id, Approve: r.Approve, MayDefine: caller.Role() >= catalog.Admin}})
	if err == nil && result.Repeated {
		err = service.Malformed("the sequence of proposal %d has been used meanwhile, so it can only be rejected", r.Id)
	}
	return &rosettev1.DecideProposalResponse{Revision: writtenAt(caller, result)}, err
}
