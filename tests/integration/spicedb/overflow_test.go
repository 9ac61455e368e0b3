//go:build integration

package spicedb_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

func (p *pair) awaitSecondCopy() {
	p.Helper()
	nodetest.Eventually(p, func() error { return map[bool]error{true: errors.New("it was not copied again")}[p.copies.Load() < 2] })
}

// A Rosette upstream has no such buffers, and must simply be caught up with.
func TestCatchingUpWithMoreThanAWatchCanBuffer(t *testing.T) {
	for name, flags := range map[string][]string{
		"in bytes":  {"--datastore-watch-change-buffer-maximum-size=10KB"},
		"in length": {"--datastore-watch-buffer-length=1", "--datastore-watch-buffer-write-timeout=1ns"},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPair(t)
			nodetest.Check(t, p.node.Close())
			for i := range 50 {
				var tuples []string
				for j := range 20 {
					tuples = append(tuples, fmt.Sprintf("doc:d%d#viewer@user:u%d", i, j))
				}
				p.mustWrite(p.theirs, tuples...)
			}
			revoked := p.mustWrite(p.theirs, "-doc:old#viewer@user:ann")
			p.stopUpstream()
			p.upstream.start(time.Hour, flags...)
			p.follow()
			p.converge()
			p.ours.Want("doc:old#view@user:ann", zed.AtLeast(revoked), index.Denied)
			if peerBinary != "" && name == "in bytes" { // the other overflows only if the reader is slow enough
				p.awaitSecondCopy()
			}
			p.mustWrite(p.theirs, "-doc:d0#viewer@user:u0")
			p.converge()
		})
	}
}

func TestFollowingAnUpstreamThatHasANewDatastore(t *testing.T) {
	p := newPair(t)
	p.stopUpstream()
	p.upstream = p.upstream.withEmptyStore(t)
	p.upstream.start(time.Hour)
	p.define(p.theirs, nodetest.DocSchema)
	granted := p.mustWrite(p.theirs, "doc:new#viewer@user:ann")
	p.converge()
	p.awaitSecondCopy()
	p.ours.Want("doc:old#view@user:ann", zed.AtLeast(granted), index.Denied)
	p.mustWrite(p.theirs, "-doc:new#viewer@user:ann")
	p.converge()
}
