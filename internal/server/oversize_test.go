package server_test

import (
	"bytes"
	"fmt"
	"net/http"
	"runtime"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// nested encodes a value as a field of a field, and so on.
func nested(value []byte, path ...protowire.Number) []byte {
	if len(path) == 0 {
		return value
	}
	return protowire.AppendBytes(protowire.AppendTag(nil, path[0], protowire.BytesType), nested(value, path[1:]...))
}

// empties encodes a list of n empty elements.
func empties(field protowire.Number, n int) []byte { return bytes.Repeat(nested(nil, field), n) }

// callWith makes a call of any kind with an encoded request, and returns its first error.
func callWith(t *testing.T, c nodetest.Client, method string, encoded []byte, options ...grpc.CallOption) error {
	request := &emptypb.Empty{}
	request.ProtoReflect().SetUnknown(encoded)
	stream, err := c.NewStream(t.Context(), &grpc.StreamDesc{ServerStreams: true}, method, options...)
	check(t, err)
	_ = stream.SendMsg(request) // the cause comes next
	return stream.RecvMsg(&emptypb.Empty{})
}

// allocated returns the bytes that the whole process allocates meanwhile, so its tests are not parallel.
func allocated(fn func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	fn()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

func TestOversizeCallsAreRefusedUndecoded(t *testing.T) {
	c := tenantsOn(t, start(t, cluster.Config{}), "acme")[0]
	const n, native, spiceDB = 1_100_000, "/rosette.v1.", "/authzed.api.v1."
	// A Struct with one list.
	context := nested(nested(empties(1, n), 2, 6), 1)
	for _, test := range []struct {
		method  string
		request []byte
		mention string
	}{
		{native + "AccessService/BatchCheck", empties(1, n), "limit of 100000 questions"},
		{native + "AccessService/BatchCheck", nested(context, 1, 4), "the context has 2200015 bytes, and the limit is 65536"},
		{native + "AccessService/Check", nested(context, 4), "the limit is 65536"},
		{native + "AccessService/Filter", empties(6, n), "limit of 1000000 ids"},
		{spiceDB + "PermissionsService/CheckBulkPermissions", empties(2, n), "limit of 100000 checks"},
		{spiceDB + "ExperimentalService/BulkCheckPermission", empties(2, n), "limit of 100000 checks"},
		{spiceDB + "PermissionsService/LookupResources", nested(context, 5), "the limit is 65536"},
		{spiceDB + "PermissionsService/WriteRelationships", empties(1, n), "limit of 100000 updates"},
		{spiceDB + "PermissionsService/WriteRelationships", nested(context, 3), "the metadata has"},
		{spiceDB + "PermissionsService/DeleteRelationships", empties(2, n), "limit of 1000 preconditions"},
		{spiceDB + "PermissionsService/ImportBulkRelationships", nested(context, 1, 4, 2), "the limit is 65536"},
		{spiceDB + "SchemaService/ReflectSchema", empties(2, n), "limit of 1000 filters"},
		{spiceDB + "WatchService/Watch", empties(3, n), "limit of 1000 filters"},
	} {
		var err error
		used := allocated(func() { err = callWith(t, c, test.method, test.request) })
		if wantStatus(t, err, codes.InvalidArgument, test.mention); used > 10*len(test.request) {
			t.Errorf("%s: refusing %d bytes took %d", test.method, len(test.request), used)
		}
	}

	const batchCheck = native + "AccessService/BatchCheck"
	wantStatus(t, callWith(t, c, batchCheck, empties(1, n), grpc.UseCompressor("gzip")), codes.InvalidArgument, "limit of 100000 questions")
	wantStatus(t, callWith(t, c, batchCheck, nested(make([]byte, 64<<20), 99)), codes.ResourceExhausted, "67108864")
	wantStatus(t, callWith(t, c, batchCheck, []byte{0x0a, 0x05}), codes.Internal, "request")
	_, err := grpc_health_v1.NewHealthClient(c).Check(t.Context(), &grpc_health_v1.HealthCheckRequest{Service: strings.Repeat("x", 1<<20)})
	wantStatus(t, err, codes.ResourceExhausted, "16384")
}

func TestOversizeBodiesAreRefusedUndecoded(t *testing.T) {
	node := start(t, cluster.Config{})
	list := func(element string) string { return "[" + strings.Repeat(element+",", 250_000) + element + "]" }
	values, objects := `{"a":`+list("0")+"}", list("{}")
	for _, test := range [][3]string{
		{"/v1/check", `{"context":` + values + "}", "the context has 500009 bytes, and the limit is 65536"},
		{"/v1/permissions/checkbulk", `{"items":` + objects + "}", "limit of 100000 checks"},
		{"/v1/relationships/write", `{"optional_transaction_metadata":` + values + "}", "the metadata has"},
		{"/v1/authorize/batch", `{"checks":` + objects + "}", "limit of 100000 checks"},
		{"/access/v1/evaluation", `{"subject":{"properties":` + values + "}}", "the limit is 65536"},
		{"/access/v1/evaluations", `{"evaluations":` + objects + "}", "limit of 1000 evaluations"},
	} {
		var code int
		var reply string
		used := allocated(func() { code, reply = nodetest.HTTP(t, node, "POST "+test[0], test[1]) })
		if code != http.StatusBadRequest || !strings.Contains(reply, test[2]) || used > 10*len(test[1]) {
			t.Errorf("%s: %d bytes took %d, and got %d %s", test[0], len(test[1]), used, code, reply)
		}
	}
}

func TestWhatIsAtALimitIsTaken(t *testing.T) {
	t.Parallel()
	node := start(t, cluster.Config{})
	c := connect(t, node, "")
	c.MustLoad(`caveat any_of(l list<double>) { l.size() > 0 }
		definition user {}
		definition doc { relation viewer: user with any_of; }`)

	// As text these are just within the limit, and as a message five times as large.
	zeros, err := structpb.NewStruct(map[string]any{"l": make([]any, 32_700)})
	check(t, err)
	for _, v := range zeros.Fields["l"].GetListValue().Values {
		v.Kind = &structpb.Value_NumberValue{}
	}
	r := c.Relationship("doc:a#viewer@user:ann")
	r.OptionalCaveat = &v1.ContextualizedCaveat{CaveatName: "any_of", Context: zeros}
	write := &v1.WriteRelationshipsRequest{Updates: []*v1.RelationshipUpdate{{Operation: v1.RelationshipUpdate_OPERATION_TOUCH, Relationship: r}}}
	_, err = c.Permissions.WriteRelationships(t.Context(), write, grpc.UseCompressor("gzip"))
	if check(t, err); proto.Size(write) < 5*64<<10 {
		t.Errorf("the request has only %d bytes", proto.Size(write))
	}

	filters := make([]*v1.ReflectionSchemaFilter, 1000)
	for i := range filters {
		filters[i] = &v1.ReflectionSchemaFilter{OptionalDefinitionNameFilter: "doc"}
	}
	_, err = c.Schemas.ReflectSchema(t.Context(), &v1.ReflectSchemaRequest{OptionalFilters: filters})
	check(t, err)

	// AuthZEN ignores what it does not know, whatever is in it.
	question := `"subject":{"type":"user","id":"ann"},"action":{"name":"viewer"},"resource":{"type":"doc","id":"a"}`
	large := `{"a":[` + strings.Repeat("0,", 200_000) + "0]}"
	if code, reply := nodetest.HTTP(t, node, "POST /access/v1/evaluation", fmt.Sprintf(`{%s,"extension":{"context":%s}}`, question, large)); !strings.Contains(reply, `"decision":true`) {
		t.Errorf("got %d %s", code, reply)
	}
	// One evaluation's fault is its own.
	_, reply := nodetest.HTTP(t, node, "POST /access/v1/evaluations", fmt.Sprintf(`{%s,"evaluations":[{"context":%s},{}]}`, question, large))
	if !strings.Contains(reply, "65536") || !strings.Contains(reply, `{"decision":true}`) {
		t.Errorf("got %s", reply)
	}
}

func TestAPageOfTheAuditLogFitsAnyClient(t *testing.T) {
	t.Parallel()
	c := connect(t, start(t, cluster.Config{}), "")
	entry := &rosettev1.Entry{Schema: `caveat noted(note string) { note != "" }
		definition user {}
		definition doc { relation viewer: user with noted; }`}
	for i := range 100 {
		entry.Touch = append(entry.Touch, fmt.Sprintf(`doc:%d#viewer@user:ann[noted:{"note":%q}]`, i, strings.Repeat("x", 60_000)))
	}
	_, err := c.Changelog.Write(t.Context(), &rosettev1.WriteRequest{Entry: entry})
	check(t, err)
	items := 0
	for from := uint64(1); from != 0; {
		page, err := c.Audit.ListAuditRecords(t.Context(), &rosettev1.ListAuditRecordsRequest{From: from}, grpc.MaxCallRecvMsgSize(4<<20))
		check(t, err)
		for _, r := range page.Records {
			items += len(r.Items)
		}
		from = page.Next
	}
	if items != 100 {
		t.Errorf("the pages have %d items", items)
	}
}
