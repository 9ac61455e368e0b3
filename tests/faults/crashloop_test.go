//go:build faults

package faults

import (
	"context"
	"errors"
	"strings"
	"testing"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
)

// The first release runs out of memory on one tuple, and again at each start. Its entry
// has the first rules, by which the whole closure must be stored.
func TestStoreThatTheFirstReleaseCannotStart(t *testing.T) {
	r := start(t, rig.Config{Binary: buildRelease(t), Replicas: 1, Shards: 1, MemoryCap: chartMemory})
	n, current := r.Nodes[0], build(t)
	check(t, r.Node(rig.QueryNode).Kill())
	h := newHeavy(t, n, "hub")
	outer, inner := h.spokes()
	if _, err := n.Conn.Changelog.Write(h.ctx, &rosettev1.WriteRequest{Entry: &rosettev1.Entry{Touch: []string{nest("everyone", "staff")}}}); err == nil {
		t.Fatal("the first release has survived")
	}
	died := r.Await(t.Context(), "its death", func(context.Context) error { return errors.New("it lives") })
	if !strings.Contains(died.Error(), "over its cap") {
		t.Fatal(died)
	}
	_ = n.Kill() // which says the same

	n.Install(current)
	check(t, n.Start())
	check(t, r.Await(t.Context(), "an answer", func(context.Context) error {
		_, err := h.holds(nest("everyone", "staff"), nil)
		return err
	}))
	h.want(true, "group:%d#member@user:%d", outer, inner)
}
