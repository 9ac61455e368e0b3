package weigh_test

import (
	"runtime"
	"slices"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/internal/server/weigh"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func many[T any](v T) []T { return slices.Repeat([]T{v}, 20_000) }

func inUse() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestTheWeightIsAboutWhatDecodingTakes(t *testing.T) {
	listOf := func(v *structpb.Value) *structpb.Struct {
		return &structpb.Struct{Fields: map[string]*structpb.Value{"l": structpb.NewListValue(&structpb.ListValue{Values: many(v)})}}
	}
	object := &v1.ObjectReference{ObjectType: "doc", ObjectId: "1"}
	for name, m := range map[string]proto.Message{
		"empty messages": &rosettev1.ImportRequest{Entries: many(&rosettev1.Entry{})},
		"empty strings":  &rosettev1.FilterRequest{Ids: many("")},
		"long strings":   &rosettev1.FilterRequest{Ids: many(strings.Repeat("x", 200))},
		"tuples":         &v1.ImportBulkRelationshipsRequest{Relationships: many(&v1.Relationship{Resource: object, Subject: &v1.SubjectReference{Object: object}})},
		"numbers":        &rosettev1.CheckRequest{Context: listOf(structpb.NewNumberValue(1))},
		"maps":           &rosettev1.CheckRequest{Context: listOf(structpb.NewStructValue(&structpb.Struct{Fields: map[string]*structpb.Value{"a": {}}}))},
	} {
		encoded, err := proto.Marshal(m)
		if err != nil {
			t.Fatal(err)
		}
		weight, err := weigh.NewScale().Message(m.ProtoReflect().Descriptor(), encoded)
		decoded, before := m.ProtoReflect().New().Interface(), inUse()
		if err != nil || proto.Unmarshal(encoded, decoded) != nil {
			t.Fatal(name, err)
		}
		if used := inUse() - before; weight < used*3/4 || weight > used*2 {
			t.Errorf("%s: %d bytes weigh %d, and take %d", name, len(encoded), weight, used)
		}
		runtime.KeepAlive([]any{m, decoded, encoded})
	}
}

func FuzzAnyInputIsWeighed(f *testing.F) {
	for _, seed := range []string{"\x0a\x02\x22\x00", "\x0b", "\xff", `{"context":{"a":[`, `[{"ids":[1]}]`, `{"a":}`, "]", `{"a" 1}`} {
		f.Add(strings.Repeat(seed, 1000))
	}
	scale := weigh.NewScale(weigh.Limits{"rosette.v1.BatchCheckRequest.questions": {Most: 10, What: "questions"}})
	kind := (&rosettev1.BatchCheckRequest{}).ProtoReflect().Descriptor()
	f.Fuzz(func(t *testing.T, input string) {
		message, _ := scale.Message(kind, []byte(input))
		body, _ := weigh.Form{Lists: scale.Lists()}.JSON([]byte(input))
		if most := 1000 + 1000*int64(len(input)); min(message, body) < 0 || max(message, body) > most {
			t.Errorf("%d bytes weigh %d, and as JSON %d", len(input), message, body)
		}
	})
}
