package web_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"
)

func authorize(user, action, more string) string {
	return fmt.Sprintf(`{"principal":{"type":"user","id":%q},"action":%q,"resource":%s%s}`, user, action, apollo, more)
}

func verdict(decision, reason string, ttl int) string {
	return fmt.Sprintf(`{"decision":%q,"reason":%q,"policyVersion":"1","cacheTtlSeconds":%d}`, decision, reason, ttl)
}

func TestAuthorize(t *testing.T) {
	s := newSite(t, annEdits, "project:apollo#editor@user:cy[office]")
	for request, reply := range map[string]string{
		authorize("ann", "project:update", `,"consistency":"fresh"`): verdict("ALLOW", "user:ann has update on project:apollo", 60),
		authorize("ann", "task:create", ""):                          verdict("ALLOW", "user:ann has task_create on project:apollo", 60),
		authorize("ann", "destroy", ""):                              verdict("ALLOW", "user:ann has destroy on project:apollo", 0),
		authorize("bob", "update", ""):                               verdict("DENY", "user:bob does not have update on project:apollo", 60),
		authorize("cy", "update", ""):                                verdict("DENY", "the context lacks hour", 60),
		authorize("cy", "update", `,"context":{"hour":9}`):           verdict("ALLOW", "user:cy has update on project:apollo", 60),
	} {
		s.want("/v1/authorize", request, reply)
	}
	s.want("/v1/authorize/batch",
		`{"principal":`+ann+`,"checks":[{"action":"update","resource":{"type":"project","id":"gemini"}},{"action":"update","resource":`+apollo+`}]}`,
		`{"results":[`+verdict("DENY", "user:ann does not have update on project:gemini", 60)+","+verdict("ALLOW", "user:ann has update on project:apollo", 60)+`]}`)
	s.refuses("POST /v1/authorize", authorize("ann", "task:update", ""), http.StatusBadRequest, "task_update")
	s.refuses("POST /v1/authorize", authorize("ann", "update", `,"consistency":"frehs"`), http.StatusBadRequest, "token")
}

func TestTTLNeverOutlivesAGrant(t *testing.T) {
	s := newSite(t, annEdits+"[expiration:"+time.Now().Add(30*time.Second).Format(time.RFC3339)+"]")
	got := post[struct {
		Decision        string
		CacheTTLSeconds int
	}](s, "/v1/authorize", authorize("ann", "update", ""))
	if got.Decision != "ALLOW" || got.CacheTTLSeconds < 1 || got.CacheTTLSeconds >= 30 {
		t.Errorf("got %+v", got)
	}
}

func TestTenantIDMustAgreeWithTheKey(t *testing.T) {
	s := newSite(t, annEdits)
	post[any](s, "/v1/tenants", `{"name":"acme"}`)
	post[any](s, "/v1/write", fmt.Sprintf(`{"entry":{"schema":%q}}`, schema), "rosette-tenant", "acme")
	key := "Bearer " + post[struct{ Secret string }](s, "/v1/keys", `{"role":"ROLE_READER"}`, "rosette-tenant", "acme").Secret

	in := func(tenant string) string { return authorize("ann", "update", `,"context":{"tenantId":`+tenant+`}`) }
	deny := verdict("DENY", "user:ann does not have update on project:apollo", 60)
	s.want("/v1/authorize", in(`"acme"`), deny, "Authorization", key)
	s.want("/v1/authorize", in(`"acme"`), deny)
	s.refuses("POST /v1/authorize", in(`"default"`), http.StatusForbidden, "another tenant", "Authorization", key)
	s.refuses("POST /v1/authorize", in(`"default"`), http.StatusBadRequest, "different tenants", "rosette-tenant", "acme")
	for _, odd := range []string{`""`, "null", "7"} {
		s.refuses("POST /v1/authorize", in(odd), http.StatusBadRequest, "tenantId")
	}
}
