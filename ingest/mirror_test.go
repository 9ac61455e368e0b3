package ingest_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

func TestALateWriteOfAnEarlierCopyDoesNotStay(t *testing.T) {
	t.Parallel()
	upstream := nodetest.Connect(t, nodetest.Start(t, server.Config{}), "")
	upstream.MustLoad(nodetest.DocSchema)
	var tuples strings.Builder
	long := strings.Repeat("x", 1020)
	for i := range 2000 { // more than one transaction of a copy holds
		fmt.Fprintf(&tuples, "doc:%s%d#viewer@user:%s%d\n", long, i/40, long, i%40)
	}
	upstream.MustLoad(tuples.String())

	db, err := index.Open("index", index.Options{FS: vfs.NewMem()})
	check(t, err)
	defer func() { check(t, db.Close()) }()
	var late *index.Transaction
	inDoubt, whole := errors.New("in doubt"), errors.New("whole")
	m := ingest.Mirror{Upstream: upstream.ClientConn, Logger: slog.New(slog.DiscardHandler), View: func() index.View { return db.View("acme", time.Now()) }}
	m.Apply = func(_ context.Context, transactions ...*index.Transaction) error {
		tx := transactions[0]
		if late != nil {
			_, err := db.Apply("acme", late, time.Now())
			check(t, err)
			late = nil
		} else if len(tx.Updates) > 0 && tx.Updates[0].Op == index.Touch {
			late = tx
			return inDoubt
		}
		_, err := db.Apply("acme", tx, time.Now())
		if ingest.Mirrored(m.View()) != "" {
			return whole
		}
		return err
	}
	if err := m.Run(t.Context()); !errors.Is(err, inDoubt) {
		t.Fatal(err)
	}
	_, err = upstream.Permissions.DeleteRelationships(t.Context(), &v1.DeleteRelationshipsRequest{RelationshipFilter: &v1.RelationshipFilter{ResourceType: "doc"}})
	check(t, err)
	if err = m.Run(t.Context()); !errors.Is(err, whole) {
		err = m.Run(t.Context())
	}
	if size := m.View().Size(); !errors.Is(err, whole) || size > 0 {
		t.Errorf("the copy has %d tuples that the upstream has deleted: %v", size, err)
	}
}
