package spicedb_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
)

func TestATreeHasLimits(t *testing.T) {
	var tuples []string
	for i := range 501 { // each folder is a union and an arrow
		tuples = append(tuples, fmt.Sprintf("folder:deep%d#parent@folder:deep%d", i, i+1))
	}
	for i := range 30 { // with a billion paths
		for _, pair := range []string{"aa", "ab", "ba", "bb"} {
			tuples = append(tuples, fmt.Sprintf("folder:%c%d#parent@folder:%c%d", pair[0], i, pair[1], i+1))
		}
	}
	c := start(t, tuples...)
	expand := func(id string) error {
		_, err := c.Permissions.ExpandPermissionTree(t.Context(),
			&v1.ExpandPermissionTreeRequest{Resource: &v1.ObjectReference{ObjectType: "folder", ObjectId: id}, Permission: "view"})
		return err
	}
	check(t, expand("deep2"))
	nodetest.WantStatus(t, expand("deep1"), codes.InvalidArgument, "limit of 1000 levels")
	nodetest.WantStatus(t, expand("a0"), codes.InvalidArgument, "limit of 200000 nodes")
}

func TestADescriptionHasALimit(t *testing.T) {
	c := start(t)
	copied := "use partial\npartial base {\n// " + strings.Repeat("x", 1<<20) + "\npermission view = nil\n}\n"
	for i := range 65 {
		copied += fmt.Sprintf("definition type%d { ...base; }\n", i)
	}
	_, err := c.Schemas.DiffSchema(t.Context(), &v1.DiffSchemaRequest{ComparisonSchema: copied})
	nodetest.WantStatus(t, err, codes.InvalidArgument, "limit of 64 MiB")
	_, err = c.Schemas.WriteSchema(t.Context(), &v1.WriteSchemaRequest{Schema: copied})
	check(t, err)
	_, err = c.Schemas.ReflectSchema(t.Context(), &v1.ReflectSchemaRequest{})
	nodetest.WantStatus(t, err, codes.InvalidArgument, "limit of 64 MiB")
}

func TestAnExportResumesAtItsRevisionInBatchesThatClientsTake(t *testing.T) {
	var tuples, want []string
	for i := range 72 {
		want = append(want, fmt.Sprint(i))
		tuples = append(tuples, fmt.Sprintf(`doc:%d#viewer@user:ann[text:{"value":%q}]`, i, strings.Repeat("x", 60_000)))
	}
	c := start(t, tuples...)
	var got []string
	request := &v1.ExportBulkRelationshipsRequest{}
	for calls := 1; calls <= 2; calls++ {
		for r, err := range remote.Each(c.Permissions.ExportBulkRelationships(t.Context(), request)) {
			if check(t, err); r.SizeVT() > 4<<20 {
				t.Errorf("a batch has %d bytes", r.SizeVT())
			}
			for _, found := range r.Relationships {
				got = append(got, found.Resource.ObjectId)
			}
			if request.OptionalCursor = r.AfterResultCursor; calls == 1 {
				break
			}
		}
		c.MustLoad(`{"touch":["doc:new#viewer@user:ann"],"delete":["doc:71#viewer@user:ann"]}`)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}
