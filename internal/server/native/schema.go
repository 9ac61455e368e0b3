package native

import (
	"cmp"
	"context"
	"fmt"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/server/rpc"
	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

type schemas struct {
	rosettev1.UnimplementedSchemaServiceServer
}

func (schemas) ReadSchemaHistory(ctx context.Context, r *rosettev1.ReadSchemaHistoryRequest) (*rosettev1.ReadSchemaHistoryResponse, error) {
	caller := service.CallerOf(ctx)
	view, err := caller.Ledger(ctx)
	if err != nil {
		return nil, err
	}
	versionOf, err := caller.VersionsByText(ctx)
	if err != nil {
		return nil, err
	}
	response, size := &rosettev1.ReadSchemaHistoryResponse{}, 0
	for s, err := range view.PastSchemas(r.From) {
		if err != nil {
			return nil, err
		} else if size += len(s.Text) + 64; size > maxPageBytes && len(response.Schemas) > 0 {
			response.Next = s.Number
			break
		}
		response.Schemas = append(response.Schemas,
			&rosettev1.PastSchema{Number: s.Number, Revision: s.Revision, Time: timeMessage(s.Time), Text: s.Text, Version: versionOf(s.Text)})
	}
	return response, nil
}

func (schemas) RollBackSchema(ctx context.Context, r *rosettev1.RollBackSchemaRequest) (*rosettev1.RollBackSchemaResponse, error) {
	caller := service.CallerOf(ctx)
	view, err := caller.Ledger(ctx)
	if err != nil {
		return nil, err
	}
	number := cmp.Or(r.Number, max(view.SchemaVersion(), 1)-1)
	for s, err := range view.PastSchemas(number) {
		if err != nil {
			return nil, err
		} else if s.Number != number {
			break
		}
		by := index.Author{Reason: cmp.Or(caller.Author(ctx).Reason, fmt.Sprint("back to schema ", number))}
		result, err := caller.WriteOne(ctx, &index.Transaction{Schema: s.Text, Author: by})
		return &rosettev1.RollBackSchemaResponse{Number: number, Revision: writtenAt(caller, result)}, err
	}
	return nil, &index.Error{Reason: index.NotRecorded, Message: fmt.Sprintf("there is no schema %d to go back to: the tenant has had %d", number, view.SchemaVersion())}
}

func (schemas) PublishVersion(ctx context.Context, r *rosettev1.PublishVersionRequest) (*rosettev1.PublishVersionResponse, error) {
	s, err := service.OperatorOf(ctx).Schemas().Publish(ctx, r.Text, r.Note)
	if err != nil {
		return nil, err
	}
	return &rosettev1.PublishVersionResponse{Version: s.Version}, nil
}

func (schemas) ListVersions(ctx context.Context, _ *rosettev1.ListVersionsRequest) (*rosettev1.ListVersionsResponse, error) {
	rollout, published, err := service.OperatorOf(ctx).Schemas().Published(ctx)
	response := &rosettev1.ListVersionsResponse{DefaultVersion: rollout.Default}
	for _, s := range published {
		response.Versions = append(response.Versions, &rosettev1.Version{Version: s.Version, Text: s.Text, Note: s.Note, Created: timeMessage(s.Created)})
	}
	return response, err
}

func (schemas) SetDefaultVersion(ctx context.Context, r *rosettev1.SetDefaultVersionRequest) (*rosettev1.SetDefaultVersionResponse, error) {
	return &rosettev1.SetDefaultVersionResponse{}, service.OperatorOf(ctx).Schemas().SetDefault(ctx, r.Version)
}

func (schemas) ApplyVersion(ctx context.Context, r *rosettev1.ApplyVersionRequest) (*rosettev1.ApplyVersionResponse, error) {
	if r.All == (len(r.Tenants) > 0) {
		return nil, service.Malformed("name some tenants or ask for all, and not both")
	}
	caller, response := service.CallerOf(ctx), &rosettev1.ApplyVersionResponse{}
	done, err := service.OperatorOf(ctx).Schemas().Apply(ctx, r.Version, r.Tenants, caller.Author(ctx))
	for _, a := range done {
		m := &rosettev1.Application{Tenant: a.Tenant, Pinned: a.Pinned}
		if response.Applications = append(response.Applications, m); a.Err != nil {
			m.Error = rpc.Status(a.Err).Message()
		}
	}
	return response, err
}

func (schemas) PinTenant(ctx context.Context, r *rosettev1.PinTenantRequest) (*rosettev1.PinTenantResponse, error) {
	return &rosettev1.PinTenantResponse{}, service.OperatorOf(ctx).Schemas().Pin(ctx, r.Tenant, r.Pinned)
}

func (schemas) SetShadow(ctx context.Context, r *rosettev1.SetShadowRequest) (*rosettev1.SetShadowResponse, error) {
	var shadow *catalog.Shadow
	if s := r.Shadow; s != nil {
		shadow = &catalog.Shadow{Version: s.Version, Rate: s.Rate, Tenants: s.Tenants}
	}
	return &rosettev1.SetShadowResponse{}, service.OperatorOf(ctx).Schemas().SetShadow(ctx, shadow)
}

func (schemas) GetShadowReport(ctx context.Context, _ *rosettev1.GetShadowReportRequest) (*rosettev1.GetShadowReportResponse, error) {
	s, findings, silent, err := service.CallerOf(ctx).ShadowReport(ctx)
	response := &rosettev1.GetShadowReportResponse{}
	if s == nil {
		return response, err
	}
	response.Shadow, response.SilentNodes = &rosettev1.Shadow{Version: s.Version, Rate: s.Rate, Tenants: s.Tenants, Started: timeMessage(s.Started)}, silent
	for _, f := range findings {
		response.Findings = append(response.Findings, &rosettev1.Finding{
			Tenant: f.Tenant, Permission: f.Permission, Checks: f.Checks, NewAllows: f.NewAllows, NewDenials: f.NewDenials, Errors: f.Errors, Examples: f.Examples,
		})
	}
	return response, nil
}
