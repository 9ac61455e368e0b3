package server_test

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

var newFormat = flag.String("new-format", "", "add this folder to testdata, with what the program stores today")

// The fixtures grow old, and their revisions must not.
const forever = 100 * 365 * 24 * time.Hour

// kept is what a user of a fixture wrote down.
type kept struct{ Key, Token, Cursor string }

// fill gives a node some of everything that is stored.
func fill(t *testing.T, node *server.Node) (k kept) {
	const schema = `use expiration
	caveat office(hour int, limit int) { hour < limit }
	definition user {}
	definition group { relation member: user | group#member; }
	definition doc {
		// @privileged
		relation owner: user
		relation viewer: user:* | group#member | user with office and expiration
		relation banned: user
		permission view = viewer + owner - banned
	}`
	_, err := node.Schemas.Publish(t.Context(), schema, "first")
	check(t, errors.Join(err, node.Schemas.SetDefault(t.Context(), 1)))
	c, tuples := connect(t, node, "acme"), `doc:a#viewer@group:all#member
		doc:b#viewer@user:*
		doc:b#banned@user:eve
		doc:c#viewer@user:bob[office:{"limit":9}][expiration:2200-01-01T00:00:00Z]
		group:all#member@group:eng#member`
	for i := range 200 {
		tuples += fmt.Sprintf("\ngroup:eng#member@user:u%d", i)
	}
	k.Token = c.MustLoad(tuples)
	_, cursor, err := c.Page("u0", 1, nil)
	check(t, err)
	k.Cursor = cursor.Token
	c.MustLoad(`{"sequence":1,"delete":["group:eng#member@user:u0"],"actor":"user:hr","reason":"left"}`)
	_, err = c.Load("doc:a#owner@user:ann")
	if err == nil {
		t.Fatal("the grant did not wait")
	}
	_, err = c.Audit.EraseSubject(t.Context(), &rosettev1.EraseSubjectRequest{Subject: "user:u0"})
	check(t, err)
	_, k.Key, err = node.Keys.Create(t.Context(), "acme", catalog.Admin, "", index.Author{})
	check(t, err)
	return k
}

func wantFilled(t *testing.T, node *server.Node, k kept) {
	c := dial(t, remote.Target{Endpoint: node.GRPCAddr, Key: k.Key})
	for question, want := range map[string]index.Access{
		"doc:a#view@user:u199": index.Allowed, "doc:a#view@user:u0": index.Denied, "doc:a#view@user:ann": index.Denied,
		"doc:b#view@user:new": index.Allowed, "doc:b#view@user:eve": index.Denied, "doc:c#view@user:bob": index.Conditional,
	} {
		c.Want(question, zed.AtLeast("seq:1"), want)
	}
	c.Want("doc:a#view@user:u0", zed.At(k.Token), index.Allowed)
	if rest, _, err := c.Page("u0", 5, &v1.Cursor{Token: k.Cursor}); fmt.Sprint(rest) != "[b]" {
		t.Errorf("the cursor goes on with %v, %v", rest, err)
	}
	if left := c.Records(&rosettev1.AuditFilter{Actor: "user:hr"}); len(left) != 1 || left[0].Author.Reason != "left" || left[0].Items[0].Subject != index.Erased {
		t.Errorf("the audit log has %v", left)
	}
	_, err := c.Review.DecideProposal(t.Context(), &rosettev1.DecideProposalRequest{Id: c.Records(&rosettev1.AuditFilter{Kind: "proposal"})[0].Number, Approve: true})
	check(t, err)
	c.Want("doc:a#view@user:ann", zed.FullyConsistent(), index.Allowed)
	if r, err := c.Audit.VerifyAudit(t.Context(), &rosettev1.VerifyAuditRequest{}); err != nil || r.Breach != "" {
		t.Error(r, err)
	}
	connect(t, node, "new").MustLoad("doc:a#banned@user:eve") // under the default schema
	reports, err := node.Cluster.Monitor.Verify(t.Context())
	for _, r := range reports {
		err = errors.Join(err, map[bool]error{true: fmt.Errorf("%v", r.Problems)}[len(r.Problems) > 0])
	}
	check(t, err)
}

func addFixture(t *testing.T, folder string) {
	check(t, os.Mkdir(folder, 0o755)) // and never over an old one
	dir := t.TempDir()
	node := start(t, cluster.Config{Dir: dir, Key: "root"})
	notes, err := json.Marshal(fill(t, node))
	check(t, err)
	var backup, data bytes.Buffer
	_, err = node.Backups.Write(t.Context(), &backup, false)
	archive := zip.NewWriter(&data)
	check(t, errors.Join(err, node.Close(), archive.AddFS(os.DirFS(dir)), archive.Close()))
	for name, content := range map[string][]byte{"data.zip": data.Bytes(), "backup": backup.Bytes(), "kept.json": notes} {
		check(t, os.WriteFile(filepath.Join(folder, name), content, 0o644))
	}
}

func readFixture(t *testing.T, folder string) (dir string, backup []byte, k kept) {
	data, err := zip.OpenReader(filepath.Join(folder, "data.zip"))
	check(t, err)
	dir = t.TempDir()
	check(t, errors.Join(os.CopyFS(dir, data), data.Close()))
	notes, err := os.ReadFile(filepath.Join(folder, "kept.json"))
	check(t, errors.Join(err, json.Unmarshal(notes, &k)))
	backup, err = os.ReadFile(filepath.Join(folder, "backup"))
	check(t, err)
	return dir, backup, k
}

func TestStoredFormatsStillOpen(t *testing.T) {
	t.Parallel()
	if *newFormat != "" {
		addFixture(t, filepath.Join("testdata", *newFormat))
	}
	folders, err := filepath.Glob("testdata/format*")
	if check(t, err); len(folders) == 0 {
		t.Fatal("there are no fixtures")
	}
	for _, folder := range folders {
		dir, backup, k := readFixture(t, folder)
		wantFilled(t, start(t, cluster.Config{Dir: dir, Key: "root", History: forever}), k)
		restored := start(t, cluster.Config{History: forever})
		_, err = restored.Backups.Restore(t.Context(), bytes.NewReader(backup))
		check(t, err)
		wantFilled(t, restored, k)
	}
}

func TestNewerFormatsAreRefused(t *testing.T) {
	t.Parallel()
	dir, backup, _ := readFixture(t, "testdata/format1")
	check(t, os.WriteFile(filepath.Join(dir, "node.json"), []byte(`{"format":99,"id":{"of":"another shape"}}`), 0o600))
	_, opening := server.Start(server.Config{Config: cluster.Config{Dir: dir}})
	backup[len("rosette-backup\n")+3] = 99
	_, restoring := start(t, cluster.Config{}).Backups.Restore(t.Context(), bytes.NewReader(backup))
	for _, err := range []error{opening, restoring} {
		if text := fmt.Sprint(err); !strings.Contains(text, "format version 99") || !strings.Contains(text, "use a newer release") {
			t.Errorf("got %v", err)
		}
	}
}
