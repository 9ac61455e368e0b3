package cluster_test

import (
	"encoding/binary"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
)

func TestVerifyFindsWhatDiffersBesideTheTuples(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 3, cluster.Config{})
	f.create("n1", "acme", 1)
	f.verify("n1")

	f.stop("n3")
	tamper := func(shard string, change func(*index.Batch) error) {
		db, err := index.Open(filepath.Join(f.configs["n3"].Dir, "shards", shard, "index"), index.Options{CacheSize: 8 << 20})
		check(t, err)
		b := db.NewBatch()
		check(t, change(b))
		check(t, b.Commit(db.Applied()))
		b.Close()
		check(t, db.Close())
	}
	tamper("0", func(b *index.Batch) error {
		return b.SetRecord("stray", append(binary.BigEndian.AppendUint64(nil, 1), "{}"...))
	})
	tamper("1", func(b *index.Batch) error { // which makes no revision
		_, err := b.Apply("acme", &index.Transaction{Events: []index.AuditRecord{{Kind: index.AuditKey, Detail: "only here"}}}, time.Now())
		return err
	})
	f.launch("n3")
	f.settle()

	reports, err := f.nodes["n1"].Cluster.Monitor.Verify(f.context())
	check(t, err)
	for _, want := range []string{"record stray differs between the nodes [[n1 n2] [n3]]", "tenant acme differs in its audit log"} {
		if got := fmt.Sprint(reports); !strings.Contains(got, want) {
			t.Errorf("the reports %s lack %q", got, want)
		}
	}
}
