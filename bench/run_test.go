package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"

	"github.com/rosette-index/rosette/bench/internal/child"
	"github.com/rosette-index/rosette/bench/internal/report"
	"github.com/rosette-index/rosette/bench/internal/target"
)

func TestMain(m *testing.M) {
	child.Main()
	m.Run()
}

func tinyOptions(t *testing.T, args ...string) *options {
	o, err := parseOptions(append([]string{"--scale=0.002", "--duration=30ms", "--warmup=0", "--round=10ms", "--settle=0", "--out", t.TempDir()}, args...))
	check(t, err)
	return o
}

func tinyRun(t *testing.T, args ...string) (r report.Report, err error) {
	o := tinyOptions(t, args...)
	if _, err := run(t.Context(), o, io.Discard, io.Discard); err != nil {
		return r, err
	}
	text, err := os.ReadFile(filepath.Join(o.out, "results.json"))
	check(t, err)
	return r, json.Unmarshal(text, &r)
}

func serveMock(t *testing.T, register func(*grpc.Server)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	s := grpc.NewServer()
	register(s)
	go func() { _ = s.Serve(listener) }()
	t.Cleanup(s.Stop)
	return listener.Addr().String()
}

func TestEveryScenarioOnALocalNode(t *testing.T) {
	const usual, onTheFloor = 15, 5
	r, err := tinyRun(t, "--zipf=1.1")
	check(t, err)
	if len(r.Results) != usual+onTheFloor || r.Results[0].FloorLatency == 0 || r.Loads[0].DiskPerTuple == 0 || r.Loads[0].Ready == 0 {
		t.Errorf("figures are missing:\n%s", r.Table())
	}
}

func TestTransportScenariosHaveAFloor(t *testing.T) {
	r, err := tinyRun(t, "--scenarios=consistent,authzen,authzen-throughput,authorize,authorize-throughput", "--repeat=2")
	check(t, err)
	for _, x := range r.Results {
		if x.Kind == target.Rosette && x.FloorLatency == 0 || runtime.GOOS == "linux" && x.CPU <= 0 || len(r.Results) != 10 {
			t.Fatalf("figures are missing:\n%s", r.Table())
		}
	}
}

func TestChangelog(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log.jsonl")
	check(t, os.WriteFile(path, []byte(`{"schema":"definition person {} definition page { relation read: person; }"}
{"touch":["page:a#read@person:x","page:b#read@person:y","page:b#read@person:x"]}
{"delete":["page:b#read@person:y"]}`), 0o600))
	r, err := tinyRun(t, "--changelog", path, "--ask=page#read@person", "--scenarios=mix,power")
	if err != nil || r.Tuples != 4 || len(r.Results) != 2 {
		t.Errorf("got %v and\n%s", err, r.Table())
	}
}

// A denier has a schema and denies everything, after one stall.
type denier struct {
	v1.UnimplementedPermissionsServiceServer
	v1.UnimplementedSchemaServiceServer
	stall func()
}

func (denier) ReadSchema(context.Context, *v1.ReadSchemaRequest) (*v1.ReadSchemaResponse, error) {
	return &v1.ReadSchemaResponse{}, nil
}

func (d denier) CheckPermission(context.Context, *v1.CheckPermissionRequest) (*v1.CheckPermissionResponse, error) {
	d.stall()
	return &v1.CheckPermissionResponse{}, nil
}

func serveDenier(t *testing.T, stall time.Duration) string {
	d := denier{stall: sync.OnceFunc(func() { time.Sleep(stall) })}
	return "--target=spicedb://" + serveMock(t, func(s *grpc.Server) {
		v1.RegisterPermissionsServiceServer(s, d)
		v1.RegisterSchemaServiceServer(s, d)
	})
}

func TestWrongAnswerFailsTheRun(t *testing.T) {
	if _, err := tinyRun(t, serveDenier(t, 0), "--as-is", "--scenarios=check", "--rate=1000"); !errors.Is(err, errWrong) {
		t.Errorf("got %v", err)
	}
}

func TestTargetWithDataIsRefused(t *testing.T) {
	if _, err := tinyRun(t, serveDenier(t, 0)); err == nil || !strings.Contains(err.Error(), "--as-is") {
		t.Errorf("got %v", err)
	}
}

func TestOpenLoopCountsQueueing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log.jsonl")
	check(t, os.WriteFile(path, []byte(`{"schema":"definition user {} definition doc { relation owner: user\npermission view = nil; }","touch":["doc:a#owner@user:x"]}`), 0o600))
	// Only the first call is slow, but all fall due in the first 30 ms of its stall.
	r, err := tinyRun(t, serveDenier(t, 300*time.Millisecond), "--as-is", "--changelog", path, "--scenarios=check", "--rate=1000", "--clients=1")
	check(t, err)
	if got := r.Results[0]; got.Calls != 30 || time.Duration(got.P50) < 250*time.Millisecond {
		t.Errorf("the stall is hidden: %+v", got)
	}
}

func TestDependenciesStayOutOfTheProduct(t *testing.T) {
	deps, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "../cmd/rosette").Output()
	check(t, err)
	for _, name := range []string{"openfga", "HdrHistogram", "rosette/bench"} {
		if strings.Contains(string(deps), name) {
			t.Errorf("rosette depends on %s", name)
		}
	}
}

func TestSweepChartsEachPoint(t *testing.T) {
	o, err := parseOptions([]string{"--workload=wide", "--sweep=10,1000", "--scenarios=check", "--duration=10ms", "--warmup=0", "--out", t.TempDir()})
	check(t, err)
	check(t, sweep(t.Context(), o, io.Discard, io.Discard))
	chart, err := os.ReadFile(filepath.Join(o.out, "sweep.svg"))
	if text := string(chart); err != nil || strings.Count(text, "<polyline") != 2 || !strings.Contains(text, ">1,000<") || strings.Contains(text, "NaN") {
		t.Errorf("got %v and %s", err, chart)
	}
}
