package spicedb

import (
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// A new version of authzed-go could break what sharing the handlers rests on.
func TestSuccessorsAreTheSameOnTheWire(t *testing.T) {
	var same func(old, next protoreflect.MessageDescriptor)
	same = func(old, next protoreflect.MessageDescriptor) {
		for i := 0; i < old.Fields().Len() && old != next; i++ {
			was := old.Fields().Get(i)
			is := next.Fields().ByNumber(was.Number())
			if is == nil || is.Name() != was.Name() || is.Kind() != was.Kind() || is.Cardinality() != was.Cardinality() || is.Enum() != was.Enum() {
				t.Errorf("%s has no match in %s", was.FullName(), next.FullName())
			} else if was.Message() != nil {
				same(was.Message(), is.Message())
			}
		}
	}
	method := func(file protoreflect.FileDescriptor, name string) protoreflect.MethodDescriptor {
		return file.Services().Get(0).Methods().ByName(protoreflect.Name(name))
	}
	for name, successor := range successors {
		old, next := method(v1.File_authzed_api_v1_experimental_service_proto, name), method(v1.File_authzed_api_v1_permission_service_proto, successor)
		if next == nil {
			next = method(v1.File_authzed_api_v1_schema_service_proto, successor)
		}
		same(old.Input(), next.Input())
		same(old.Output(), next.Output())
	}
}
