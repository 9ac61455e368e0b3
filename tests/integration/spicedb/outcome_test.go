//go:build integration

package spicedb_test

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

// An outcome is what a call came to, without what two servers cannot share:
// messages, the bytes of tokens and cursors, and the order of sets.
type outcome struct {
	Status   string            `json:"status"` // the code, and SpiceDB's reason if there is one
	Metadata map[string]string `json:"metadata,omitempty"`
	Results  []any             `json:"results,omitempty"`
}

// A session sends rows to one server, and remembers what later rows refer to.
type session struct {
	endpoint
	send          transport
	token, cursor string // the last of a write, and the last of any call
}

func (s *session) call(t *testing.T, r row) outcome {
	m := methodNamed(t, r.method)
	fields := strings.NewReplacer("$token", s.token, "$cursor", s.cursor).Replace(r.request)
	if m.Input().Fields().ByName("consistency") != nil && !strings.Contains(fields, `"consistency"`) {
		fields = strings.TrimSuffix(`"consistency":{"fullyConsistent":true},`+fields, ",")
	}
	request := dynamicpb.NewMessage(m.Input())
	nodetest.Check(t, protojson.Unmarshal([]byte("{"+fields+"}"), request))
	to := s.endpoint
	if r.key != nil {
		to.key = *r.key
	}
	responses, refusal := s.send(t, to, m, request)
	o := outcomeOf(refusal)
	if r.ownMetadata {
		o.Metadata = nil
	}
	for _, response := range responses {
		o.Results = append(o.Results, s.normal("", decoded(t, response)))
	}
	sortValues(o.Results)
	return o
}

func outcomeOf(s *status.Status) outcome {
	o := outcome{Status: s.Code().String()}
	for _, detail := range s.Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok && info.Domain == "authzed.com" {
			o.Status, o.Metadata = o.Status+" "+strings.TrimPrefix(info.Reason, "ERROR_REASON_"), info.Metadata
		}
	}
	maps.DeleteFunc(o.Metadata, func(key, value string) bool { return value == "" || slices.Contains(unmatchedMetadata, key) })
	return o
}

// unmatchedMetadata are the keys that only spell out a message, or whose values
// depend on a server's own parser, limits or printing.
var unmatchedMetadata = []string{
	"filter", "source_code", "start_column_position", "end_line_number", "end_column_position",
	"operation", "allowed_type", "allowed_caveats",
	"maximum_updates_allowed", "maximum_limit_allowed", "max_allowed_size", "context_size",
}

func decoded(t *testing.T, m proto.Message) (value any) {
	text, err := protojson.Marshal(m)
	nodetest.Check(t, err)
	nodetest.Check(t, json.Unmarshal(text, &value))
	return value
}

func (s *session) normal(field string, value any) any {
	switch v := value.(type) {
	case []any:
		for i := range v {
			v[i] = s.normal("", v[i])
		}
		if slices.Contains([]string{"subjects", "definitions", "caveats", "diffs", "relationships", "excludedSubjects", "excludedSubjectIds", "missingRequiredContext"}, field) {
			sortValues(v)
		}
	case map[string]any:
		if token, ok := v["token"].(string); ok {
			switch field {
			case "afterResultCursor":
				s.cursor = token
			case "writtenAt":
				s.token = token
			}
			return "opaque"
		}
		switch field {
		case "error": // of one check among many
			details, _ := v["details"].([]any)
			for _, d := range details {
				if info := d.(map[string]any); info["domain"] == "authzed.com" {
					return []any{v["code"], info["reason"]}
				}
			}
			return []any{v["code"]}
		case "debugTrace": // whose steps are each server's own
			root := v["check"].(map[string]any)
			return []any{root["resource"], root["permission"], root["subject"], root["result"], v["schemaUsed"] != nil}
		}
		if v["subject"] != nil && v["lookedUpAt"] != nil {
			delete(v, "afterResultCursor") // which only Rosette has for subjects
		}
		for key := range v {
			v[key] = s.normal(key, v[key])
		}
	}
	return value
}

func text(value any) string {
	encoded, _ := json.Marshal(value) // it came from JSON
	return string(encoded)
}

func sortValues(values []any) {
	slices.SortFunc(values, func(a, b any) int { return cmp.Compare(text(a), text(b)) })
}

// serves reports whether o would do for a client that expects SpiceDB's outcome.
// It may have more metadata.
func (o outcome) serves(expected outcome) bool {
	for key, value := range expected.Metadata {
		if o.Metadata[key] != value {
			return false
		}
	}
	return o.Status == expected.Status && text(o.Results) == text(expected.Results)
}
