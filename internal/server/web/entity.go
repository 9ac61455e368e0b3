package web

import (
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/server/weigh"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// An entity is a subject or a resource.
type entity struct {
	Type string `json:"type"`
	ID   string `json:"id"`
}

// text writes an entity as an object. An id with a # or a * in it is refused, and
// never read as a userset or a wildcard.
func (e entity) text(field string) (string, error) {
	if e.Type == "" || e.ID == "" {
		return "", service.Malformed("%s needs a type and an id", field)
	}
	text := e.Type + ":" + e.ID
	if o, err := index.ParseObject(text); err != nil {
		return "", service.Malformed("%s: %v", field, err)
	} else if o.Type != e.Type {
		return "", service.Malformed("%s: a type cannot have a colon", field)
	}
	return text, nil
}

// consistencyOf reads "cached", "fresh", or a token or position to be at least at.
func consistencyOf(text string) *rosettev1.Consistency {
	switch text {
	case "", "cached":
		return nil
	case "fresh":
		return &rosettev1.Consistency{Requirement: &rosettev1.Consistency_FullyConsistent{FullyConsistent: true}}
	}
	return &rosettev1.Consistency{Requirement: &rosettev1.Consistency_AtLeast{AtLeast: text}, UnlessStale: true}
}

// structOf returns the message of a context, or nil for an empty one.
func structOf(values map[string]any) (*structpb.Struct, error) {
	if len(values) == 0 {
		return nil, nil
	}
	// Weighing lets that of one of many evaluations through, since it fails that one alone.
	if countValues(values) > weigh.MaxValues {
		return nil, service.Within(index.MaxContextSize, weigh.MaxValues+1, "bytes in a context")
	}
	s, err := zed.ContextOf(values)
	if err != nil {
		return nil, service.Malformed("context: %v", err)
	}
	return s, nil
}

// countValues counts a JSON value and all that is in it.
func countValues(v any) int {
	n := 1
	switch v := v.(type) {
	case map[string]any:
		for _, part := range v {
			n += countValues(part)
		}
	case []any:
		for _, part := range v {
			n += countValues(part)
		}
	}
	return n
}
