package web_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

func TestSpiceDBsRoutes(t *testing.T) {
	s := newSite(t, annEdits)
	const (
		annUser = `"subject":{"object":{"objectType":"user","objectId":"ann"}}`
		check   = `{"resource":{"objectType":"project","objectId":"apollo"},"permission":"update",` + annUser + `}`
		lookup  = `{"resourceObjectType":"project","permission":"update",` + annUser + `}`
		imports = "/v1/relationships/importbulk"
	)
	batch := func(id string) string {
		return `{"relationships":[{"resource":{"objectType":"project","objectId":"` + id + `"},"relation":"editor",` + annUser + "}]}\n"
	}
	_, reader, err := s.node.Keys.Create(t.Context(), "default", catalog.Reader, "", index.Author{})
	nodetest.Check(t, err)
	refuses := func(path, body string, status int, code codes.Code, mention string, headers ...string) {
		t.Helper()
		type refusal struct {
			Code    codes.Code
			Message string
		}
		var got struct {
			refusal
			Error refusal
		}
		httpStatus, text := nodetest.HTTP(t, s.node, "POST "+path, body, headers...)
		nodetest.Check(t, json.Unmarshal([]byte(text), &got))
		if path == "/v1/permissions/resources" || path == "/v1/watch" {
			got.refusal = got.Error
		}
		if httpStatus != status || got.Code != code || !strings.Contains(got.Message, mention) {
			t.Errorf("%s %.200s: got %d %.300s", path, body, httpStatus, text)
		}
	}
	for path, good := range map[string]string{"/v1/permissions/check": check, "/v1/permissions/resources": lookup, "/v1/watch": "{}", imports: batch("no")} {
		refuses(path, good, http.StatusUnauthorized, codes.Unauthenticated, "no key", "Authorization", "")
		refuses(path, good, http.StatusForbidden, codes.PermissionDenied, "not valid", "Authorization", "Bearer guess")
		refuses(path, good, http.StatusForbidden, codes.PermissionDenied, "another tenant", "Authorization", "Bearer "+reader, "rosette-tenant", "other")
		refuses(path, good+`{"a":1,"a":1}`, http.StatusBadRequest, codes.InvalidArgument, "not valid JSON")
	}
	refuses("/v1/permissions/check", check+strings.Repeat(" ", 16<<20), http.StatusRequestEntityTooLarge, codes.InvalidArgument, "limit")
	refuses("/v1/permissions/check", check+check, http.StatusBadRequest, codes.InvalidArgument, "not valid JSON")
	refuses("/v1/permissions/check", check, http.StatusBadRequest, codes.FailedPrecondition, "no schema", "rosette-tenant", "other")
	refuses("/v1/relationships/delete", `{"relationshipFilter":{"resourceType":"project","resourceId":"x"}}`, http.StatusBadRequest, codes.InvalidArgument, "resourceId")
	refuses(imports, batch("no"), http.StatusForbidden, codes.PermissionDenied, "role", "Authorization", "Bearer "+reader)
	refuses(imports, batch("no")+`{"relationships":7}`, http.StatusBadRequest, codes.InvalidArgument, "7")
	refuses(imports, batch("no")+`{"relationships":[`, http.StatusBadRequest, codes.InvalidArgument, "not valid JSON")

	s.want(imports, batch("gemini")+batch("mercury"), `{"numLoaded":"2"}`)
	if got := post[map[string]any](s, "/v1/permissions/check", check, "Authorization", "Bearer "+reader); got["permissionship"] != "PERMISSIONSHIP_HAS_PERMISSION" {
		t.Errorf("got %v", got)
	}
	var ids []string
	_, lines := nodetest.HTTP(t, s.node, "POST /v1/permissions/resources", lookup)
	for line := range strings.Lines(lines) {
		var got struct {
			Result struct{ ResourceObjectID string }
		}
		nodetest.Check(t, json.Unmarshal([]byte(line), &got))
		ids = append(ids, got.Result.ResourceObjectID)
	}
	if got := strings.Join(ids, " "); got != "apollo gemini mercury" {
		t.Errorf("got %s", got)
	}
}
