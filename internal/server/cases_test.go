package server_test

import (
	"flag"
	"fmt"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/cases"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

var stride = flag.Int("stride", 12, "ask one in so many of the recorded answers")

// Each case is a tenant of one node. It is asked as each entry is the newest,
// and again at exact snapshots after a restart.
func TestRecordedCases(t *testing.T) {
	names, config := cases.Names(t), cluster.Config{Dir: t.TempDir()}
	each := func(phase string, node *server.Node, fn func(*testing.T, *cases.Case, nodetest.Client)) {
		t.Run(phase, func(t *testing.T) {
			for _, name := range names {
				t.Run(name, func(t *testing.T) {
					t.Parallel()
					c := cases.Load(t, name)
					c.Thin(*stride)
					fn(t, c, connect(t, node, strings.ReplaceAll(name, "/", ".")))
				})
			}
		})
	}

	node := start(t, config)
	each("as it goes", node, func(t *testing.T, c *cases.Case, conn nodetest.Client) {
		var applied uint64
		for _, sequence := range append(c.Sequences(), uint64(len(c.Entries))) {
			_, err := conn.Import(t.Context(), func(yield func(*ingest.FileEntry, error) bool) {
				for _, e := range c.Entries[applied:sequence] {
					if !yield(e, nil) {
						return
					}
				}
			})
			check(t, err)
			if applied < sequence {
				c.Verify(t, conn.Conn, sequence, zed.FullyConsistent())
			}
			applied = sequence
		}
	})
	check(t, node.Close())

	each("at old snapshots", start(t, config), func(t *testing.T, c *cases.Case, conn nodetest.Client) {
		for _, sequence := range c.Sequences() {
			c.Verify(t, conn.Conn, sequence, zed.At(fmt.Sprint("seq:", sequence)))
		}
	})
}
