//go:build integration

package clients_test

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"testing"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/tests/integration/internal/installed"
)

// patience is how long one client has for the whole scenario.
const patience = time.Minute

// A relay makes a call with one of the clients, so that the scenario is written
// once. It builds the client's own request, and reports what the client made of
// the answer. It ends a watch at the first checkpoint that follows an update.
//
// In other languages it is a program that takes the endpoint as its argument,
// and prints a line of JSON for each that it reads.
type relay func(call) (reply, error)

// Requests and responses are in Protobuf's JSON.
type call struct {
	Key     string          `json:"key"`
	Method  string          `json:"method"`
	Request json.RawMessage `json:"request"`
}

type reply struct {
	Responses []json.RawMessage

	Code    codes.Code
	Message string
	Reasons []string // "domain/reason" for each ErrorInfo
}

func startPython(t *testing.T, endpoint string) relay {
	return startProgram(t, installed.Path(t, "venv/bin/python"), "python/relay.py", endpoint)
}

func startNode(t *testing.T, endpoint string) relay {
	source, err := os.ReadFile("node/relay.ts")
	nodetest.Check(t, err)
	built, err := os.ReadFile(installed.Path(t, "node/relay.ts"))
	if nodetest.Check(t, err); !bytes.Equal(source, built) {
		t.Fatal("node/relay.ts has changed since it was built: run tests/integration/install")
	}
	return startProgram(t, "node", installed.Path(t, "node/relay.js"), endpoint)
}

func startProgram(t *testing.T, interpreter string, args ...string) relay {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	t.Cleanup(cancel)
	program := exec.CommandContext(ctx, interpreter, args...)
	// Both clients would send even loopback through a proxy that the environment names.
	program.Env, program.Stderr = append(os.Environ(), "no_grpc_proxy=127.0.0.1"), t.Output()
	in, err := program.StdinPipe()
	nodetest.Check(t, err)
	out, err := program.StdoutPipe()
	nodetest.Check(t, err)
	nodetest.Check(t, program.Start())
	t.Cleanup(func() {
		nodetest.Check(t, in.Close())
		nodetest.Check(t, program.Wait())
	})
	calls, replies := json.NewEncoder(in), json.NewDecoder(out)
	return func(c call) (r reply, err error) {
		if err = calls.Encode(c); err == nil {
			err = replies.Decode(&r)
		}
		return r, err
	}
}
