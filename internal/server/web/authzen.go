package web

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"reflect"
	"regexp"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// consistencyHeader gives AuthZEN's requests the bound that their bodies have no field for.
const consistencyHeader = "Rosette-Consistency"

func (c call) consistency() *rosettev1.Consistency {
	return consistencyOf(c.Header.Get(consistencyHeader))
}

// A party is one of AuthZEN's subjects, resources or actions.
type party struct {
	entity
	Name       string         `json:"name"`
	Properties map[string]any `json:"properties"`
}

// An inquiry is what all of AuthZEN's requests have in common.
type inquiry struct {
	Subject  *party         `json:"subject"`
	Resource *party         `json:"resource"`
	Action   *party         `json:"action"`
	Context  map[string]any `json:"context"`
}

// The parts of an inquiry that a route needs.
type needs struct{ subjectID, resourceID, action bool }

// question leaves as bare types the parties whose ids are not needed.
func (q inquiry) question(need needs) (*rosettev1.Question, error) {
	subject, subjectErr := q.Subject.text("subject", need.subjectID)
	object, objectErr := q.Resource.text("resource", need.resourceID)
	values, err := q.values()
	question := &rosettev1.Question{Subject: subject, Object: object, Context: values}
	if need.action && (q.Action == nil || q.Action.Name == "") {
		err = service.Malformed("action needs a name")
	} else if need.action {
		question.Permission = q.Action.Name
	}
	return question, cmp.Or(subjectErr, objectErr, err)
}

func (p *party) text(field string, withID bool) (string, error) {
	switch {
	case p == nil || p.Type == "":
		return "", service.Malformed("%s needs a type", field)
	case withID:
		return p.entity.text(field)
	}
	return p.Type, nil
}

func (p *party) hasProperties() bool { return p != nil && len(p.Properties) > 0 }

var reserved = regexp.MustCompile(`^(subject|resource|action)_`)

// values returns the parameters for caveats. A subject's property "level" is
// subject_level, and also plain level unless another party disagrees.
func (q inquiry) values() (*structpb.Struct, error) {
	if !q.Subject.hasProperties() && !q.Resource.hasProperties() && !q.Action.hasProperties() {
		return structOf(q.Context)
	}
	plain, prefixed, disputed := map[string]any{}, map[string]any{}, map[string]bool{}
	for prefix, p := range map[string]*party{"subject_": q.Subject, "resource_": q.Resource, "action_": q.Action} {
		if p == nil {
			continue
		}
		for name, value := range p.Properties {
			if other, seen := plain[name]; seen && !reflect.DeepEqual(other, value) {
				disputed[name] = true
			}
			plain[name], prefixed[prefix+name] = value, value
		}
	}
	// No party may speak for another, as a resource's "subject_level" would.
	maps.DeleteFunc(plain, func(name string, _ any) bool { return disputed[name] || reserved.MatchString(name) })
	maps.Copy(plain, prefixed)
	maps.Copy(plain, q.Context)
	return structOf(plain)
}

type outcome struct {
	Decision bool           `json:"decision"`
	Context  map[string]any `json:"context,omitempty"`
}

func (a api) evaluation(c call, q *inquiry) (outcome, error) {
	ctx, err := c.context("")
	if err != nil {
		return outcome{}, err
	}
	return a.evaluate(ctx, *q, c.consistency())
}

func (a api) evaluate(ctx context.Context, q inquiry, bound *rosettev1.Consistency) (outcome, error) {
	asked, err := q.question(needs{true, true, true})
	if err != nil {
		return outcome{}, err
	}
	r, err := a.access.Check(ctx, &rosettev1.CheckRequest{
		Object: asked.Object, Permission: asked.Permission, Subject: asked.Subject, Context: asked.Context, Consistency: bound,
	})
	return outcomeOf(r.GetDecision()), err
}

func outcomeOf(d *rosettev1.Decision) outcome {
	if d.GetAccess() == rosettev1.Access_ACCESS_CONDITIONAL {
		return outcome{Context: map[string]any{"missing": d.Missing}}
	}
	return outcome{Decision: d.GetAccess() == rosettev1.Access_ACCESS_ALLOWED}
}

func discovery(w http.ResponseWriter, r *http.Request) {
	base := "http://" + r.Host
	if r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https" {
		base = "https://" + r.Host
	}
	reply(w, http.StatusOK, map[string]string{
		"policy_decision_point":       base,
		"access_evaluation_endpoint":  base + "/access/v1/evaluation",
		"access_evaluations_endpoint": base + "/access/v1/evaluations",
		"search_subject_endpoint":     base + "/access/v1/search/subject",
		"search_resource_endpoint":    base + "/access/v1/search/resource",
		"search_action_endpoint":      base + "/access/v1/search/action",
	})
}
