//go:build integration

// Package roaring_test has Python's Roaring library read what a node exports. It
// needs no other service: run ../install once.
package roaring_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/tests/integration/internal/installed"
)

type containers struct{ Array, Bitmap, Run int }

type contents struct {
	IDs        []uint64
	Containers containers
}

func readInPython(t *testing.T, bitmap []byte, bits int) (c contents) {
	t.Helper()
	python := exec.CommandContext(t.Context(), installed.Path(t, "venv/bin/python"), "read.py", fmt.Sprint(bits))
	python.Stdin, python.Stderr = bytes.NewReader(bitmap), t.Output()
	out, err := python.Output()
	if err != nil {
		t.Fatalf("read.py, whose library tests/integration/install provides: %v", err)
	}
	nodetest.Check(t, json.Unmarshal(out, &c))
	return c
}

func start(t *testing.T) (*server.Node, nodetest.Client) {
	node := nodetest.Start(t, server.Config{})
	c := nodetest.Connect(t, node, "")
	c.MustLoad(nodetest.DocSchema)
	return node, c
}

func export(t *testing.T, node *server.Node, user string, bits int) (int, string) {
	return nodetest.HTTP(t, node, "POST /v1/bitmap",
		fmt.Sprintf(`{"objectType": "doc", "permission": "view", "subject": "user:%s", "wide": %t}`, user, bits == 64))
}

func series(first, count, step uint64) (ids []uint64) {
	for i := range count {
		ids = append(ids, first+i*step)
	}
	return ids
}

func TestPythonReadsTheSameIDs(t *testing.T) {
	node, c := start(t)
	// A container holds the ids that share all but 16 bits. It is an array up to
	// 4,096 of them, and runs if those are smaller.
	sparse, dense, run := series(0, 100, 7), series(1<<16, 5000, 3), series(2<<16, 3000, 1)
	for user, want := range map[string]contents{
		"empty":  {},
		"array":  {sparse, containers{Array: 1}},
		"bitmap": {dense, containers{Bitmap: 1}},
		"run":    {run, containers{Run: 1}},
		"mixed":  {slices.Concat(sparse, dense, run, []uint64{math.MaxUint32}), containers{2, 1, 1}},
		"wide": {
			slices.Concat(sparse, series(1<<32, 5000, 3), series(1<<53, 3000, 1), []uint64{math.MaxUint64}),
			containers{2, 1, 1},
		},
	} {
		// Neither a banned nor a conditional id belongs in the bitmap.
		var tuples strings.Builder
		fmt.Fprintf(&tuples, "doc:1#viewer@user:%[1]s\ndoc:1#banned@user:%[1]s\n", user)
		fmt.Fprintf(&tuples, "doc:2#viewer@user:%s[office][expiration:2200-01-01T00:00:00Z]\n", user)
		for _, id := range slices.Backward(want.IDs) {
			fmt.Fprintf(&tuples, "doc:%d#viewer@user:%s\n", id, user)
		}
		c.MustLoad(tuples.String())

		for _, bits := range []int{32, 64} {
			if user == "wide" && bits == 32 {
				continue
			}
			t.Run(fmt.Sprint(user, bits), func(t *testing.T) {
				code, body := export(t, node, user, bits)
				var reply struct{ Bitmap []byte }
				if err := json.Unmarshal([]byte(body), &reply); err != nil || code != http.StatusOK {
					t.Fatalf("got %d %.200s, %v", code, body, err)
				}
				got := readInPython(t, reply.Bitmap, bits)
				if !slices.Equal(got.IDs, want.IDs) {
					t.Errorf("Python read %d ids that are not the %d written", len(got.IDs), len(want.IDs))
				}
				if got.Containers != want.Containers {
					t.Errorf("got the containers %+v, want %+v", got.Containers, want.Containers)
				}
			})
		}
	}
}

func TestIDsThatDoNotFitAreRefused(t *testing.T) {
	node, c := start(t)
	for i, test := range []struct {
		id, cause string
		bits      int
	}{
		{"readme", "not a decimal number", 32},
		{"readme", "not a decimal number", 64},
		{"-1", "not a decimal number", 64},
		{"+1", "not a decimal number", 64},
		{"007", "leading zero", 32},
		{"007", "leading zero", 64},
		{"4294967296", "ask for a wide bitmap", 32},
		{"18446744073709551616", "below 2^64", 64},
	} {
		user := fmt.Sprint("u", i)
		c.MustLoad(fmt.Sprintf("doc:5#viewer@user:%s\ndoc:%s#viewer@user:%[1]s", user, test.id))
		code, body := export(t, node, user, test.bits)
		if code != http.StatusBadRequest || !strings.Contains(body, test.id) || !strings.Contains(body, test.cause) {
			t.Errorf("%s in %d bits: got %d %s", test.id, test.bits, code, body)
		}
	}
}
