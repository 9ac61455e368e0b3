//go:build integration

package clients_test

import (
	"context"
	"encoding/json"
	"iter"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	authzed "github.com/authzed/authzed-go/v1"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
)

func startGo(t *testing.T, endpoint string) relay {
	client, err := authzed.NewClient(endpoint, grpc.WithTransportCredentials(insecure.NewCredentials()))
	nodetest.Check(t, err)
	t.Cleanup(func() { nodetest.Check(t, client.Close()) })
	methods := map[string]method{
		"WriteSchema":          unary(client.WriteSchema),
		"ReadSchema":           unary(client.ReadSchema),
		"WriteRelationships":   unary(client.WriteRelationships),
		"CheckPermission":      unary(client.CheckPermission),
		"CheckBulkPermissions": unary(client.CheckBulkPermissions),
		"LookupResources":      streaming(client.LookupResources),
		"LookupSubjects":       streaming(client.LookupSubjects),
		"Watch":                streaming(client.Watch),
	}
	return func(c call) (reply, error) {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		return methods[c.Method](metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+c.Key), c.Request)
	}
}

type method func(context.Context, json.RawMessage) (reply, error)

func unary[Request, Response any](f func(context.Context, *Request, ...grpc.CallOption) (*Response, error)) method {
	return methodOf(func(ctx context.Context, request *Request) iter.Seq2[*Response, error] {
		return func(yield func(*Response, error) bool) { yield(f(ctx, request)) }
	})
}

func streaming[Request, Response any](f func(context.Context, *Request, ...grpc.CallOption) (grpc.ServerStreamingClient[Response], error)) method {
	return methodOf(func(ctx context.Context, request *Request) iter.Seq2[*Response, error] {
		return remote.Each(f(ctx, request))
	})
}

func methodOf[Request, Response any](f func(context.Context, *Request) iter.Seq2[*Response, error]) method {
	return func(ctx context.Context, fields json.RawMessage) (r reply, err error) {
		request := new(Request)
		if err := protojson.Unmarshal(fields, any(request).(proto.Message)); err != nil {
			return r, err
		}
		updated := false
		for response, err := range f(ctx, request) {
			if err != nil {
				return refusal(status.Convert(err)), nil
			}
			encoded, err := protojson.Marshal(any(response).(proto.Message))
			if err != nil {
				return r, err
			}
			r.Responses = append(r.Responses, encoded)
			event, _ := any(response).(*v1.WatchResponse)
			if updated && event.GetIsCheckpoint() {
				break
			}
			updated = updated || len(event.GetUpdates()) > 0
		}
		return r, nil
	}
}

func refusal(s *status.Status) reply {
	r := reply{Code: s.Code(), Message: s.Message()}
	for _, detail := range s.Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok {
			r.Reasons = append(r.Reasons, info.Domain+"/"+info.Reason)
		}
	}
	return r
}
