package spicedb_test

import (
	"strings"
	"testing"

	"github.com/authzed/authzed-go/pkg/requestmeta"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
)

func TestTheVersionIsToldWhenAsked(t *testing.T) {
	c := start(t)
	var header, trailer metadata.MD
	told := func(md metadata.MD) bool {
		return strings.HasSuffix(strings.Join(md.Get("io.spicedb.debug.version"), ""), "+rosette")
	}
	asking := requestmeta.AddRequestHeaders(t.Context(), requestmeta.RequestServerVersion)
	if _, err := c.Schemas.ReadSchema(t.Context(), &v1.ReadSchemaRequest{}, grpc.Header(&header), grpc.Trailer(&trailer)); err != nil || told(header) || told(trailer) {
		t.Errorf("unasked: %v, %v, %v", err, header, trailer)
	}
	if _, err := c.Schemas.ReadSchema(asking, &v1.ReadSchemaRequest{}, grpc.Header(&header), grpc.Trailer(&trailer)); err != nil || !told(header) || !told(trailer) {
		t.Errorf("asked: %v, %v, %v", err, header, trailer)
	}
	if _, err := c.Permissions.CheckPermission(asking, &v1.CheckPermissionRequest{}, grpc.Header(&header), grpc.Trailer(&trailer)); err == nil || told(header) || !told(trailer) {
		t.Errorf("refused: %v, %v, %v", err, header, trailer)
	}
}
