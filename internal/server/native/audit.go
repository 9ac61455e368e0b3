package native

import (
	"bufio"
	"cmp"
	"context"
	"errors"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/audit"
	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

type audits struct {
	rosettev1.UnimplementedAuditServiceServer
}

func auditFilterOf(f *rosettev1.AuditFilter) index.AuditFilter {
	return index.AuditFilter{
		Subject: f.GetSubject(), Object: f.GetObject(), Actor: f.GetActor(), Key: f.GetKey(), Kind: index.AuditKind(f.GetKind()),
		Since: timeOf(f.GetSince()), Until: timeOf(f.GetUntil()),
	}
}

func records(ctx context.Context, f index.AuditFilter) (audit.Records, error) {
	if err := f.Check(); err != nil {
		return nil, err
	}
	view, err := service.CallerOf(ctx).Ledger(ctx)
	return func(yield func(*index.AuditRecord, error) bool) {
		for r, err := range view.Audit(ctx, f) {
			if !yield(&r, err) {
				return
			}
		}
	}, err
}

func authorMessage(a index.Author) *rosettev1.Author {
	return &rosettev1.Author{Key: a.Key, Address: a.Address, Actor: a.Actor, Reason: a.Reason, Metadata: a.Metadata, Stated: timeMessage(a.Stated)}
}

func recordMessage(r *index.AuditRecord, f index.AuditFilter) *rosettev1.AuditRecord {
	m := &rosettev1.AuditRecord{
		Number: r.Number, Time: timeMessage(r.Time), Kind: string(r.Kind), Revision: r.Revision, Sequence: r.Sequence,
		Author: authorMessage(r.Author), Detail: r.Detail, Hash: r.Hash,
	}
	for _, it := range r.Items {
		if cmp.Or(f.Subject, it.Subject) == it.Subject && cmp.Or(f.Object, it.Object) == it.Object {
			m.Items = append(m.Items, &rosettev1.AuditItem{
				Action: it.Action, Object: it.Object, Relation: it.Relation, Subject: it.Subject, SubjectRelation: it.SubjectRelation, Condition: it.Condition,
			})
		}
	}
	return m
}

func (audits) ListAuditRecords(ctx context.Context, r *rosettev1.ListAuditRecordsRequest) (*rosettev1.ListAuditRecordsResponse, error) {
	const usual, most = 100, 10_000
	f, limit := auditFilterOf(r.Filter), cmp.Or(int(r.Limit), usual)
	f.From, f.Backwards = r.From, r.NewestFirst
	all, err := records(ctx, f)
	if err = cmp.Or(service.Within(most, limit, "records on a page"), err); err != nil {
		return nil, err
	}
	response, size := &rosettev1.ListAuditRecordsResponse{}, 0
	for record, err := range all {
		if err != nil {
			return nil, err
		}
		// A record that is larger than a page has one to itself.
		m, n := recordMessage(record, f), len(response.Records)
		if size += m.SizeVT(); n == limit || n > 0 && size > maxPageBytes {
			response.Next = record.Number
			break
		}
		response.Records = append(response.Records, m)
	}
	return response, nil
}

func (audits) DownloadAudit(r *rosettev1.DownloadAuditRequest, stream rosettev1.AuditService_DownloadAuditServer) error {
	all, err := records(stream.Context(), auditFilterOf(r.Filter))
	if err != nil {
		return err
	}
	write := audit.WriteJSONL
	if r.Csv {
		write = audit.WriteCSV
	}
	out := bufio.NewWriterSize(chunkWriter(func(data []byte) error { return stream.Send(&rosettev1.DownloadAuditResponse{Data: data}) }), 256<<10)
	if err := write(out, all); err != nil {
		return err
	}
	return out.Flush()
}

func (audits) VerifyAudit(ctx context.Context, _ *rosettev1.VerifyAuditRequest) (*rosettev1.VerifyAuditResponse, error) {
	all, err := records(ctx, index.AuditFilter{})
	if err != nil {
		return nil, err
	}
	var v audit.Verifier
	err = v.Verify(all)
	response := &rosettev1.VerifyAuditResponse{Records: v.Records, Hash: v.Head}
	if b, ok := errors.AsType[*audit.Breach](err); ok {
		response.Breach, err = b.Message, nil
	}
	return response, err
}

func (audits) EraseSubject(ctx context.Context, r *rosettev1.EraseSubjectRequest) (*rosettev1.EraseSubjectResponse, error) {
	if r.Subject == "" {
		return nil, service.Malformed("there is no subject to erase")
	}
	_, err := service.CallerOf(ctx).WriteOne(ctx, &index.Transaction{Erase: r.Subject})
	return &rosettev1.EraseSubjectResponse{}, err
}
