package validate

import (
	"errors"
	"fmt"

	"github.com/rosette-index/rosette/tests/faults/internal/model"
)

// Coverage returns an error if too little of a history succeeded for its being
// valid to mean anything: a cluster that refuses everything is never wrong.
func Coverage(h model.History, nodes []string) error {
	const leastWrites, leastReads = 200, 10
	var problems []error
	var written int
	for _, w := range h.Writes {
		if w.Outcome == model.Succeeded {
			written++
		}
	}
	if written < leastWrites {
		problems = append(problems, fmt.Errorf("tenant %s: only %d of %d writes succeeded", h.Tenant, written, len(h.Writes)))
	}
	for _, node := range nodes {
		answered := map[model.Bound]int{}
		for _, r := range h.Reads {
			if r.Node == node && r.Outcome == model.Succeeded {
				answered[r.Bound]++
			}
		}
		for _, b := range model.Bounds {
			if answered[b] < leastReads {
				problems = append(problems, fmt.Errorf("tenant %s: %s answered only %d %s reads", h.Tenant, node, answered[b], b))
			}
		}
	}
	return errors.Join(problems...)
}

// Summary counts a history's operations by outcome.
func Summary(h model.History) string {
	writes, reads := map[model.Outcome]int{}, map[model.Outcome]int{}
	var late int
	for _, w := range h.Writes {
		if writes[w.Outcome]++; w.Outcome == model.InDoubt && w.Kept {
			late++
		}
	}
	for _, r := range h.Reads {
		reads[r.Outcome]++
	}
	return fmt.Sprintf("%s: writes: %d succeeded, %d unmet, %d refused, %d in doubt (%d applied); reads: %d of %d succeeded", h.Tenant,
		writes[model.Succeeded], writes[model.Unmet], writes[model.Refused], writes[model.InDoubt], late, reads[model.Succeeded], len(h.Reads))
}
