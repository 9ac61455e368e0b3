//go:build integration

package spicedb_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"testing"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/genproto/googleapis/api/annotations"
	statuspb "google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
)

// A transport makes a call, and returns its responses and its status.
type transport func(t *testing.T, e endpoint, m protoreflect.MethodDescriptor, request proto.Message) ([]proto.Message, *status.Status)

func methodNamed(t *testing.T, name string) protoreflect.MethodDescriptor {
	for _, service := range []string{"Permissions", "Schema", "Experimental"} {
		if d, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName("authzed.api.v1." + service + "Service." + name)); err == nil {
			return d.(protoreflect.MethodDescriptor)
		}
	}
	t.Fatalf("there is no method %s", name)
	return nil
}

func overGRPC(t *testing.T, e endpoint, m protoreflect.MethodDescriptor, request proto.Message) (responses []proto.Message, _ *status.Status) {
	c := nodetest.Dial(t, remote.Target{Endpoint: e.grpcAddr, Key: e.key})
	stream, err := c.NewStream(t.Context(), &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, "/"+string(m.Parent().FullName())+"/"+string(m.Name()))
	nodetest.Check(t, err)
	_, _ = stream.SendMsg(request), stream.CloseSend() // a refusal comes from RecvMsg
	for {
		response := dynamicpb.NewMessage(m.Output())
		if err := stream.RecvMsg(response); errors.Is(err, io.EOF) {
			return responses, nil
		} else if err != nil {
			return responses, status.Convert(err)
		}
		responses = append(responses, response)
	}
}

// overHTTP also demands SpiceDB's framing: a stream is lines that each have a
// result or an error, and the HTTP status follows from gRPC's code.
func overHTTP(t *testing.T, e endpoint, m protoreflect.MethodDescriptor, request proto.Message) (responses []proto.Message, s *status.Status) {
	body, err := protojson.Marshal(request)
	nodetest.Check(t, err)
	path := proto.GetExtension(m.Options(), annotations.E_Http).(*annotations.HttpRule).GetPost()
	r, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+e.httpAddr+path, bytes.NewReader(body))
	nodetest.Check(t, err)
	r.Header.Set("Authorization", "Bearer "+e.key)
	reply, err := http.DefaultClient.Do(r)
	nodetest.Check(t, err)
	defer func() { nodetest.Check(t, reply.Body.Close()) }()
	for values := json.NewDecoder(reply.Body); values.More(); {
		var line struct{ Result, Error json.RawMessage }
		switch {
		case m.IsStreamingServer():
			nodetest.Check(t, values.Decode(&line))
		case reply.StatusCode == http.StatusOK:
			nodetest.Check(t, values.Decode(&line.Result))
		default:
			nodetest.Check(t, values.Decode(&line.Error))
		}
		if line.Error != nil {
			refusal := &statuspb.Status{}
			nodetest.Check(t, protojson.Unmarshal(line.Error, refusal))
			s = status.FromProto(refusal)
			continue
		}
		response := dynamicpb.NewMessage(m.Output())
		nodetest.Check(t, protojson.Unmarshal(line.Result, response))
		responses = append(responses, response)
	}
	if len(responses) == 0 && reply.StatusCode != runtime.HTTPStatusFromCode(s.Code()) {
		t.Errorf("%s: HTTP status %d for %v", e.httpAddr, reply.StatusCode, s)
	}
	return responses, s
}
