package native

import (
	"context"
	"math"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

type tenants struct {
	rosettev1.UnimplementedTenantServiceServer
}

func tenantMessage(t *catalog.Tenant) *rosettev1.Tenant {
	if t == nil {
		return nil
	}
	return &rosettev1.Tenant{
		Name: t.Name, Shard: uint32(t.Shard), Closed: t.Closed, Pinned: t.Pinned,
		Quota: &rosettev1.Quota{Tuples: new(t.Quota.Tuples), Rate: new(t.Quota.Rate)},
	}
}

func placementOf(p *rosettev1.Placement) catalog.Placement {
	return catalog.Placement{Shard: int(p.GetShard()), Dedicated: p.GetDedicated()}
}

// quotaChange returns what sets the fields of a quota that are given.
func quotaChange(given *rosettev1.Quota) (func(*catalog.Quota), error) {
	if rate := given.GetRate(); rate < 0 || math.IsNaN(rate) || math.IsInf(rate, 0) {
		return nil, service.Malformed("a rate must be a number, and not negative")
	}
	return func(q *catalog.Quota) {
		if given != nil && given.Tuples != nil {
			q.Tuples = *given.Tuples
		}
		if given != nil && given.Rate != nil {
			q.Rate = *given.Rate
		}
	}, nil
}

func (tenants) CreateTenant(ctx context.Context, r *rosettev1.CreateTenantRequest) (*rosettev1.CreateTenantResponse, error) {
	change, err := quotaChange(r.Quota)
	if err != nil {
		return nil, err
	}
	var quota catalog.Quota
	change(&quota)
	t, err := service.OperatorOf(ctx).Tenants().Create(ctx, r.Name, placementOf(r.Placement), quota)
	return &rosettev1.CreateTenantResponse{Tenant: tenantMessage(t)}, err
}

func (tenants) ListTenants(ctx context.Context, _ *rosettev1.ListTenantsRequest) (*rosettev1.ListTenantsResponse, error) {
	all, err := service.OperatorOf(ctx).Tenants().All(ctx)
	response := &rosettev1.ListTenantsResponse{}
	for _, t := range all {
		response.Tenants = append(response.Tenants, tenantMessage(t))
	}
	return response, err
}

func (tenants) UpdateTenant(ctx context.Context, r *rosettev1.UpdateTenantRequest) (*rosettev1.UpdateTenantResponse, error) {
	change, err := quotaChange(r.Quota)
	if err != nil {
		return nil, err
	}
	t, err := service.OperatorOf(ctx).Tenants().UpdateQuota(ctx, r.Name, change)
	return &rosettev1.UpdateTenantResponse{Tenant: tenantMessage(t)}, err
}

func (tenants) MoveTenant(ctx context.Context, r *rosettev1.MoveTenantRequest) (*rosettev1.MoveTenantResponse, error) {
	t, err := service.OperatorOf(ctx).Tenants().Move(ctx, r.Name, placementOf(r.Placement))
	return &rosettev1.MoveTenantResponse{Tenant: tenantMessage(t)}, err
}

func (tenants) DeleteTenant(ctx context.Context, r *rosettev1.DeleteTenantRequest) (*rosettev1.DeleteTenantResponse, error) {
	return &rosettev1.DeleteTenantResponse{}, service.OperatorOf(ctx).Tenants().Delete(ctx, r.Name)
}

type keys struct {
	rosettev1.UnimplementedKeyServiceServer
}

func keyMessage(k *catalog.Key) *rosettev1.Key {
	return &rosettev1.Key{Id: k.ID, Tenant: k.Tenant, Role: rosettev1.Role(k.Role), Note: k.Note, Created: timestamppb.New(k.Created)}
}

func (keys) CreateKey(ctx context.Context, r *rosettev1.CreateKeyRequest) (*rosettev1.CreateKeyResponse, error) {
	k, secret, err := service.CallerOf(ctx).CreateKey(ctx, catalog.Role(r.Role), r.Note)
	if err != nil {
		return nil, err
	}
	return &rosettev1.CreateKeyResponse{Key: keyMessage(k), Secret: secret}, nil
}

func (keys) GetCaller(ctx context.Context, _ *rosettev1.GetCallerRequest) (*rosettev1.GetCallerResponse, error) {
	c := service.CallerOf(ctx)
	return &rosettev1.GetCallerResponse{
		Tenant: c.Tenant(), Key: c.Author(ctx).Key, Role: rosettev1.Role(min(c.Role(), catalog.Admin)), Root: c.Role() == catalog.Root,
	}, nil
}

func (keys) ListKeys(ctx context.Context, _ *rosettev1.ListKeysRequest) (*rosettev1.ListKeysResponse, error) {
	all, err := service.CallerOf(ctx).Keys(ctx)
	response := &rosettev1.ListKeysResponse{}
	for _, k := range all {
		response.Keys = append(response.Keys, keyMessage(k))
	}
	return response, err
}

func (keys) RevokeKey(ctx context.Context, r *rosettev1.RevokeKeyRequest) (*rosettev1.RevokeKeyResponse, error) {
	return &rosettev1.RevokeKeyResponse{}, service.CallerOf(ctx).RevokeKey(ctx, r.Id)
}
