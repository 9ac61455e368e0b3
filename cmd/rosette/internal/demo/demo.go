// Package demo shows a node at work on a generated company.
package demo

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/dustin/go-humanize"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// Run loads the company through conn, and tells the story of one revocation.
// Every answer and timing that it prints is the node's, over gRPC.
func Run(ctx context.Context, conn *remote.Conn, out io.Writer) error {
	s := story{conn: conn, out: out}
	tuples := company()
	s.say("A company of %s users, %d nested teams, %d projects, %s folders and %s documents.",
		comma(users), teams, projects, comma(folders), comma(docs))
	s.write(ctx, "load "+comma(len(tuples))+" tuples", ingest.Entry{Schema: schema, Touch: tuples})
	before := s.token

	s.say("\nAlice is in storage, inside databases, inside platform, inside engineering,")
	s.say("which may view the project two folders above the roadmap.")
	s.check(ctx, "", zed.AtLeast(s.token))
	s.list(ctx)

	s.say("\nShe leaves the team. One tuple changes, and reads at its token see that.")
	s.write(ctx, "delete "+membership, ingest.Entry{Delete: []string{membership}})
	s.check(ctx, "", zed.AtLeast(s.token))
	s.list(ctx)

	s.say("\nThe revision before can still be asked about.")
	s.check(ctx, " --at BEFORE", zed.At(before))
	return s.err
}

// A story stops at its first error.
type story struct {
	conn  *remote.Conn
	out   io.Writer
	token string // of the last write
	err   error
}

var alice = zed.Subject(index.Subject{Type: "user", ID: "alice"})

func comma(n int) string { return humanize.Comma(int64(n)) }

func (s *story) say(format string, args ...any) {
	if s.err == nil {
		_, s.err = fmt.Fprintf(s.out, format+"\n", args...)
	}
}

func (s *story) step(what string, do func() (string, error)) {
	if s.err != nil {
		return
	}
	start := time.Now()
	var result string
	result, s.err = do()
	s.say("  %-48s %8.2f ms  %s", what, time.Since(start).Seconds()*1000, result)
}

func (s *story) write(ctx context.Context, what string, entry ingest.Entry) {
	s.step(what, func() (string, error) {
		done, err := s.conn.Import(ctx, func(yield func(*ingest.FileEntry, error) bool) {
			yield(&ingest.FileEntry{Entry: entry, File: "demo"}, nil)
		})
		s.token = done.Token
		return "durable", err
	})
}

func (s *story) check(ctx context.Context, flags string, bound *v1.Consistency) {
	s.step("check doc:roadmap view user:alice"+flags, func() (string, error) {
		r, err := s.conn.Permissions.CheckPermission(ctx, &v1.CheckPermissionRequest{
			Consistency: bound, Resource: zed.Object(index.Object{Type: "doc", ID: "roadmap"}), Permission: "view", Subject: alice,
		})
		return zed.Access(r.GetPermissionship()).String(), err
	})
}

func (s *story) list(ctx context.Context) {
	s.step("list doc view user:alice", func() (string, error) {
		var ids []string
		for r, err := range remote.Each(s.conn.Permissions.LookupResources(ctx, &v1.LookupResourcesRequest{
			Consistency: zed.AtLeast(s.token), ResourceObjectType: "doc", Permission: "view", Subject: alice,
		})) {
			if err != nil {
				return "", err
			}
			ids = append(ids, r.ResourceObjectId)
		}
		const shown = 2
		if len(ids) <= shown {
			return comma(len(ids)) + " documents", nil
		}
		return fmt.Sprintf("%s documents: %s, ...", comma(len(ids)), strings.Join(ids[:shown], ", ")), nil
	})
}
