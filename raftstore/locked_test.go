package raftstore

import (
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestATenantIsLockedOnlyWhileItHasAJob(t *testing.T) {
	shrink(t, 100, 1000)
	s, release := open(t, configOn(vfs.NewMem())), holdRuns(t)
	done := begin(t.Context(), t, s, writing("acme", grants(t, 300)))
	if !s.Locked("acme") || s.Locked("neighbour") {
		t.Errorf("during the job, its tenant is locked: %t, and the neighbour: %t", s.Locked("acme"), s.Locked("neighbour"))
	}
	release()
	if check(t, <-done); s.Locked("acme") {
		t.Error("the tenant is still locked")
	}
}
