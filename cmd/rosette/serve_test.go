package main

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/rosette-index/rosette/internal/testkit/cases"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

// A process is rosette serve, started in a directory with no flags but its ports.
type process struct {
	*exec.Cmd
	t        *testing.T
	endpoint string
	httpAddr string
}

var readyLine = regexp.MustCompile(`msg=ready grpc=(\S+) http=(\S+)`)

func serveIn(t *testing.T, dir string) *process {
	t.Helper()
	p := &process{Cmd: exec.Command("rosette", "serve", "--grpc-addr=127.0.0.1:0", "--http-addr=127.0.0.1:0"), t: t}
	p.Dir = dir
	log, err := p.StderrPipe()
	check(t, errors.Join(err, p.Start()))
	t.Cleanup(func() { _ = p.stop(syscall.SIGKILL) })
	for lines := bufio.NewScanner(log); lines.Scan(); t.Log(lines.Text()) {
		if match := readyLine.FindStringSubmatch(lines.Text()); match != nil {
			p.endpoint, p.httpAddr = match[1], match[2]
			return p
		}
	}
	t.Fatal("the node ended before it was ready")
	return nil
}

func (p *process) stop(signal os.Signal) error {
	return errors.Join(p.Process.Signal(signal), p.Wait())
}

func (p *process) client(args ...string) *exec.Cmd {
	c := exec.Command("rosette", append(args, "--endpoint", p.endpoint)...)
	c.Dir, c.Stderr = p.Dir, p.t.Output()
	return c
}

func (p *process) output(args ...string) string {
	p.t.Helper()
	out, err := p.client(args...).Output()
	check(p.t, err)
	return string(out)
}

func TestRealChangelogSurvivesKill(t *testing.T) {
	c, dir := cases.Load(t, "kubernetes-org"), t.TempDir()
	want := c.Allowed(2100, "user:u982", "repo#push")
	if len(want) == 0 {
		t.Fatal("the case has no such answer")
	}
	list := func(p *process) {
		t.Helper()
		got := strings.Fields(p.output("list", "repo", "push", "user:u982", "--at", "seq:2100"))
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}

	// The first node dies in the middle of an import, which is then run again.
	p := serveIn(t, dir)
	interrupted := p.client("import", c.Changelog)
	check(t, interrupted.Start())
	p.output("list", "repo", "push", "user:u982", "--at-least", "seq:2")
	_, _ = p.stop(syscall.SIGKILL), interrupted.Wait()

	p = serveIn(t, dir)
	if out := p.output("import", c.Changelog); !strings.Contains(out, "now at seq:2771") {
		t.Errorf("import printed %q", out)
	}
	list(p)
	_ = p.stop(syscall.SIGKILL)

	p = serveIn(t, dir)
	list(p)
	if err := p.stop(syscall.SIGTERM); err != nil {
		t.Errorf("the node did not stop cleanly: %v", err)
	}
	list(serveIn(t, dir))
}

func TestValidatePassesSpiceDBsFixtures(t *testing.T) {
	files, err := filepath.Glob(filepath.Join(cases.Dir(t), "validation", "*.yaml"))
	check(t, err)
	out, err := exec.Command("rosette", append([]string{"validate"}, files...)...).CombinedOutput()
	if err != nil || strings.Count(string(out), ": ok, ") != len(files) {
		t.Errorf("%v:\n%s", err, out)
	}
}

func TestStatusOfANodeThatHasNoClusterYet(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	check(t, listener.Close())
	node := &process{endpoint: listener.Addr().String(), t: t}
	// Its only seed is its own client port, which is no peer.
	node.Cmd = exec.Command("rosette", "serve", "--preshared-key=the-root-key", "--data-dir", t.TempDir(), "--node-id=n2",
		"--grpc-addr", node.endpoint, "--http-addr=127.0.0.1:0", "--peer-addr=127.0.0.1:0", "--join", node.endpoint)
	check(t, node.Start())
	defer func() { _ = node.stop(syscall.SIGKILL) }()
	nodetest.Eventually(t, func() error {
		if out, err := node.client("status", "--key=the-root-key").Output(); string(out) != "This node has not joined a cluster yet.\n" {
			return fmt.Errorf("it printed %q: %w", out, err)
		}
		return nil
	})
}
