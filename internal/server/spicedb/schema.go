package spicedb

import (
	"cmp"
	"context"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server/service"
)

type schemas struct {
	v1.UnimplementedSchemaServiceServer
}

func (schemas) WriteSchema(ctx context.Context, r *v1.WriteSchemaRequest) (*v1.WriteSchemaResponse, error) {
	caller := service.CallerOf(ctx)
	// Here an empty schema is one without definitions, and not "no change".
	result, err := caller.WriteOne(ctx, &index.Transaction{Schema: cmp.Or(r.Schema, "\n")})
	if err != nil {
		return nil, err
	}
	return &v1.WriteSchemaResponse{WrittenAt: zedToken(caller, result.Version)}, nil
}

func (schemas) ReadSchema(ctx context.Context, _ *v1.ReadSchemaRequest) (*v1.ReadSchemaResponse, error) {
	caller := service.CallerOf(ctx)
	view, err := caller.View(ctx, service.Bound{Kind: cluster.FullyConsistent})
	if err != nil {
		return nil, err
	}
	text, err := view.Schema()
	if err != nil {
		return nil, err
	}
	if strings.TrimSpace(text) == "" {
		return nil, status.Error(codes.NotFound, "this tenant has no schema yet")
	}
	return &v1.ReadSchemaResponse{SchemaText: text, ReadAt: readToken(caller, view)}, nil
}
