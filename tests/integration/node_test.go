//go:build integration

package integration_test

import (
	"context"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
)

const rootKey = "integration-root-key"

var childAttributes *syscall.SysProcAttr

// A node is a rosette serve process that follows a topic.
type node struct {
	t          testing.TB
	dir, topic string
	flags      []string
	process    *exec.Cmd // nil while it is down
	endpoint   string
	httpAddr   string
}

func startNode(t testing.TB, topic string, flags ...string) *node {
	t.Helper()
	n := &node{t: t, dir: t.TempDir(), topic: topic, flags: flags}
	t.Cleanup(func() {
		if n.kill(); t.Failed() {
			log := n.log()
			t.Logf("the node's log ends:\n%s", log[max(0, len(log)-4000):])
		}
	})
	n.start()
	return n
}

// command prepares a run of rosette that the caller's own settings do not reach.
func (n *node) command(ctx context.Context, args ...string) *exec.Cmd {
	c := exec.CommandContext(ctx, rosettePath, args...)
	c.Dir, c.SysProcAttr = n.dir, childAttributes
	c.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "ROSETTE_") }),
		"ROSETTE_KAFKA_BROKERS="+brokerAddr, "ROSETTE_KAFKA_TOPIC="+n.topic, "ROSETTE_ENDPOINT="+n.endpoint, "ROSETTE_KEY="+rootKey)
	return c
}

var readyLine = regexp.MustCompile(`msg=ready grpc=(\S+) http=(\S+)`)

func (n *node) start() {
	n.t.Helper()
	log, err := os.Create(filepath.Join(n.dir, "log"))
	check(n.t, err)
	c := n.command(context.Background(), "serve", "--grpc-addr=127.0.0.1:0", "--http-addr=127.0.0.1:0", "--preshared-key="+rootKey)
	c.Args, c.Stderr = append(c.Args, n.flags...), log
	check(n.t, c.Start())
	n.process = c
	check(n.t, log.Close())
	eventually(n.t, func() error {
		match := readyLine.FindStringSubmatch(n.log())
		if match == nil {
			return fmt.Errorf("the node in %s is not ready", n.dir)
		}
		n.endpoint, n.httpAddr = match[1], match[2]
		return nil
	})
}

// kill is kill -9. It fails the test if the node had already ended by itself.
func (n *node) kill() {
	if n.process == nil {
		return
	}
	_, _ = n.process.Process.Kill(), n.process.Wait()
	if state := n.process.ProcessState; state.Exited() {
		n.t.Errorf("the node had ended by itself: %v", state)
	}
	n.process = nil
}

func (n *node) log() string {
	text, err := os.ReadFile(filepath.Join(n.dir, "log"))
	check(n.t, err)
	return string(text)
}

// client is good until the node is killed.
func (n *node) client(tenant string) nodetest.Client {
	return nodetest.Dial(n.t, remote.Target{Endpoint: n.endpoint, Key: rootKey, Tenant: tenant})
}

// try runs a command line, split at spaces, and returns all that it printed.
func (n *node) try(line string) (string, error) {
	ctx, cancel := context.WithTimeout(n.t.Context(), time.Minute)
	defer cancel()
	output, err := n.command(ctx, strings.Fields(line)...).CombinedOutput()
	return strings.TrimSpace(string(output)), err
}

// run is try for what must succeed.
func (n *node) run(line string) string {
	n.t.Helper()
	output, err := n.try(line)
	if err != nil {
		n.t.Fatalf("rosette %s: %v\n%s", line, err, output)
	}
	return output
}

// wantRefusal demands that a command fails, and says why.
func (n *node) wantRefusal(line, mention string) {
	n.t.Helper()
	if output, err := n.try(line); err == nil || !strings.Contains(output, mention) {
		n.t.Errorf("rosette %s: got %v %q, want a failure mentioning %q", line, err, output, mention)
	}
}

// write makes a file in the directory where commands run.
func (n *node) write(name string, lines ...string) {
	check(n.t, os.WriteFile(filepath.Join(n.dir, name), []byte(strings.Join(lines, "\n")+"\n"), 0o600))
}

// wantDocs demands what Ann may view, fully consistently.
func (n *node) wantDocs(tenant, want string) {
	n.t.Helper()
	docs := strings.Fields(n.run("list doc view user:ann --tenant " + tenant))
	if slices.Sort(docs); strings.Join(docs, " ") != want {
		n.t.Errorf("tenant %s has docs %v, want %q", tenant, docs, want)
	}
}

// awaitStatus waits until rosette ingest status mentions everything given.
func (n *node) awaitStatus(mentions ...string) {
	n.t.Helper()
	eventually(n.t, func() error {
		status := n.run("ingest status")
		if slices.ContainsFunc(mentions, func(m string) bool { return !strings.Contains(status, m) }) {
			return fmt.Errorf("want %q in the status:\n%s", mentions, status)
		}
		return nil
	})
}

// revision returns that at which a question is answered. Each transaction makes
// one, so it counts how many a tenant has applied.
func revision(t testing.TB, c nodetest.Client, question string, bound *v1.Consistency) uint64 {
	t.Helper()
	q := c.Relationship(question)
	r, err := c.Permissions.CheckPermission(t.Context(),
		&v1.CheckPermissionRequest{Consistency: bound, Resource: q.Resource, Permission: q.Relation, Subject: q.Subject})
	check(t, err)
	token, err := base64.RawURLEncoding.DecodeString(r.CheckedAt.GetToken())
	check(t, err)
	const kindAndEpoch = 1 + 8
	revision, _ := binary.Uvarint(token[kindAndEpoch:])
	return revision
}
