package main

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
)

// The test binary is also the rosette command, for the tests to run.
func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"rosette": main}) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Each script in testdata has a node of its own, as if started from its directory.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			node, err := server.Start(server.Config{
				Config:   cluster.Config{Dir: filepath.Join(env.WorkDir, defaultDataDir), Logger: slog.New(slog.DiscardHandler)},
				GRPCAddr: "127.0.0.1:0", HTTPAddr: "127.0.0.1:0",
			})
			if err != nil {
				return err
			}
			env.Defer(func() { _ = node.Close() })
			env.Setenv("ROSETTE_ENDPOINT", node.GRPCAddr)
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "envfile": envfile},
	})
}

// exits runs "exits CODE PROGRAM ARGS...", and demands that exit code.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	want, err := strconv.Atoi(args[0])
	ts.Check(err)
	if got := fmt.Sprint(ts.Exec(args[1], args[2:]...)); got != fmt.Sprint("exit status ", want) {
		ts.Fatalf("got %s, want exit status %d", got, want)
	}
}

// envfile runs "envfile NAME FILE", which sets a variable to a file's one line.
func envfile(ts *testscript.TestScript, _ bool, args []string) {
	ts.Setenv(args[0], strings.TrimSpace(ts.ReadFile(args[1])))
}
