package web

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// A principal is who asks, and under what circumstances.
type principal struct {
	Principal   entity         `json:"principal"`
	Context     map[string]any `json:"context"`
	Consistency string         `json:"consistency"`
}

// An intent is what a principal wants to do.
type intent struct {
	Action   string `json:"action"`
	Resource entity `json:"resource"`
}

type authorizeRequest struct {
	principal
	intent
}

type batchRequest struct {
	principal
	Checks []intent `json:"checks"`
}

type verdict struct {
	Decision        string `json:"decision"`
	Reason          string `json:"reason"`
	PolicyVersion   string `json:"policyVersion"`
	CacheTTLSeconds int64  `json:"cacheTtlSeconds"`
}

type verdicts struct {
	Results []verdict `json:"results"`
}

func (a api) authorize(c call, r *authorizeRequest) (verdict, error) {
	all, err := a.authorizeBatch(c, &batchRequest{r.principal, []intent{r.intent}})
	if err != nil {
		return verdict{}, err
	}
	return all.Results[0], nil
}

func (a api) authorizeBatch(c call, r *batchRequest) (all verdicts, err error) {
	subject, subjectErr := r.Principal.text("principal")
	values, valuesErr := structOf(r.Context)
	tenant, tenantErr := r.tenant()
	if err := cmp.Or(subjectErr, valuesErr, tenantErr); err != nil {
		return all, err
	} else if len(r.Checks) == 0 {
		return all, service.Malformed("checks is empty")
	}
	request := &rosettev1.BatchCheckRequest{Context: values, Consistency: consistencyOf(r.Consistency)}
	for i, check := range r.Checks {
		object, err := check.Resource.text("resource")
		if err != nil {
			return all, service.Malformed("check %d: %v", i+1, err)
		} else if check.Action == "" {
			return all, service.Malformed("check %d: action is missing", i+1)
		}
		request.Questions = append(request.Questions, &rosettev1.Question{Object: object, Permission: check.permission(), Subject: subject})
	}
	ctx, err := c.context(tenant)
	if err != nil {
		return all, err
	}
	response, err := a.access.BatchCheck(ctx, request)
	for i, d := range response.GetDecisions() {
		all.Results = append(all.Results, verdictOf(request.Questions[i], d, response.Revision))
	}
	return all, err
}

func (p principal) tenant() (string, error) {
	value, given := p.Context["tenantId"]
	if !given {
		return "", nil
	}
	name, _ := value.(string)
	if err := index.CheckTenantName(name); err != nil {
		return "", service.Malformed("tenantId: %v", err)
	}
	return name, nil
}

// permission reads "project:update" on a project as update, and on anything else
// as project_update, so that an action never grants its namesake on another type.
func (i intent) permission() string {
	prefix, name, found := strings.Cut(i.Action, ":")
	switch {
	case !found:
		return i.Action
	case prefix == i.Resource.Type:
		return name
	}
	return prefix + "_" + name
}

func verdictOf(q *rosettev1.Question, d *rosettev1.Decision, at *rosettev1.Revision) verdict {
	v := verdict{Decision: "DENY", PolicyVersion: strconv.FormatUint(at.SchemaVersion, 10), CacheTTLSeconds: d.CacheTtl.GetSeconds()}
	switch d.Access {
	case rosettev1.Access_ACCESS_ALLOWED:
		v.Decision, v.Reason = "ALLOW", q.Subject+" has "+q.Permission+" on "+q.Object
	case rosettev1.Access_ACCESS_CONDITIONAL:
		v.Reason = "the context lacks " + strings.Join(d.Missing, ", ")
	default:
		v.Reason = q.Subject + " does not have " + q.Permission + " on " + q.Object
	}
	return v
}
