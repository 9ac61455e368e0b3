package main

import (
	"context"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

// start runs a node that has the first entries of the changelog.
func start(t *testing.T, entries int) {
	node := nodetest.Start(t, server.Config{})
	t.Setenv("ROSETTE_ENDPOINT", node.GRPCAddr)
	t.Setenv("ROSETTE_KEY", node.Key)
	t.Setenv("ROSETTE_TENANT", "")
	changelog, err := os.ReadFile("groups.jsonl")
	nodetest.Check(t, err)
	nodetest.Connect(t, node, "").MustLoad(strings.Join(strings.Split(string(changelog), "\n")[:entries], "\n"))
}

func TestDecisions(t *testing.T) {
	start(t, 3)
	for request, want := range map[string]bool{
		"olga deploy":    true,  // by name
		"alice deploy":   true,  // through a nested group
		"bob deploy":     false, // left it
		"bob audit":      true,
		"carol deploy":   false, // denied through a group
		"mallory deploy": false, // denied by name
		"alice audit":    false,
		"olga dance":     false,
	} {
		if got, err := run(t.Context(), strings.Fields("policy.json "+request)); err != nil || got != want {
			t.Errorf("%s: got %v, %v; want %v", request, got, err, want)
		}
	}
}

func TestGroupsOlderThanTheRulesAreNotUsed(t *testing.T) {
	start(t, 2) // bob is still in eng
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	if got, err := run(ctx, []string{"policy.json", "bob", "deploy"}); got || err == nil {
		t.Errorf("bob: got %v, %v; want a failure", got, err)
	}
	if got, err := run(ctx, []string{"policy.json", "olga", "audit"}); !got || err != nil {
		t.Errorf("olga, who needs no group: got %v, %v", got, err)
	}
}
