//go:build integration

// Package spicedb_test sends the same requests to Rosette and to SpiceDB. With
// SPICEDB_BINARY set it runs that SpiceDB, and without, it takes the answers that
// one gave when the test was last run with -record.
package spicedb_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

var record = flag.Bool("record", false, "keep SpiceDB's answers in "+answersPath)

const answersPath = "testdata/answers.txt"

// A row is one request. Rows are sent in order, and see the writes before them.
type row struct {
	name, method string
	request      string // the members of a JSON object; it is fully consistent unless it says otherwise
	status       string // the code and the reason that Rosette must give
	key          *string
	ownMetadata  bool // each server describes the fault in its own way
	// If the two differ on purpose, as docs/reference/spicedb.md lists, these are SpiceDB's
	// status and something that Rosette's results must mention.
	theirs, mention string
}

func (r row) withKey(key string) row {
	r.key = &key
	return r
}

func (r row) withOwnMetadata() row {
	r.ownMetadata = true
	return r
}

func (r row) differs(theirs, mention string) row {
	r.theirs, r.mention = theirs, mention
	return r
}

func (r row) id() string { return r.method + "/" + r.name }

func recordedAnswers(t *testing.T) map[string]outcome {
	lines, err := os.ReadFile(answersPath)
	nodetest.Check(t, err)
	answers := map[string]outcome{}
	for line := range strings.Lines(string(lines)) {
		var o outcome
		id, answer, _ := strings.Cut(line, "\t")
		nodetest.Check(t, json.Unmarshal([]byte(answer), &o))
		answers[id] = o
	}
	return answers
}

func TestOverGRPC(t *testing.T) {
	answers := askBoth(t, overGRPC)
	if *record && peerBinary != "" {
		nodetest.Check(t, os.WriteFile(answersPath, []byte(answers), 0o644))
	}
}

func TestOverHTTP(t *testing.T) { askBoth(t, overHTTP) }

// askBoth returns SpiceDB's answers, a line each.
func askBoth(t *testing.T, send transport) string {
	node := nodetest.Start(t, server.Config{})
	rosette := session{endpoint: endpoint{node.GRPCAddr, node.HTTPAddr, node.Key}, send: send}
	var ask func(*testing.T, row) outcome
	if peerBinary != "" {
		peer := newEndpoint(t)
		peer.startPeer(t)
		ask = (&session{endpoint: peer, send: send}).call
	} else {
		answers := recordedAnswers(t)
		ask = func(_ *testing.T, r row) outcome { return answers[r.id()] }
	}
	var answers strings.Builder
	for _, r := range rows {
		t.Run(r.id(), func(t *testing.T) {
			got, theirs := rosette.call(t, r), ask(t, r)
			fmt.Fprintf(&answers, "%s\t%s\n", r.id(), text(theirs))
			switch {
			case got.Status != r.status || !strings.Contains(text(got.Results), r.mention):
				t.Errorf("want %s %s", r.status, r.mention)
			case r.theirs == "" && !got.serves(theirs):
				t.Error("they differ")
			case r.theirs != "" && (theirs.Status != r.theirs || got.serves(theirs)):
				t.Errorf("want SpiceDB to differ, with %s", r.theirs)
			}
			if t.Failed() {
				t.Logf("\nRosette %.3000s\nSpiceDB %.3000s", text(got), text(theirs))
			}
		})
	}
	return answers.String()
}
