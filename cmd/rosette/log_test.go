package main

import (
	"encoding/json"
	"errors"
	"os/exec"
	"strings"
	"testing"
)

func TestTheLogCanBeJSON(t *testing.T) {
	t.Parallel()
	node := exec.Command("rosette", "serve", "--log-format=json", "--data-dir", t.TempDir(), "--grpc-addr=127.0.0.1:0", "--http-addr=127.0.0.1:0")
	log, err := node.StderrPipe()
	check(t, errors.Join(err, node.Start()))
	defer func() { _, _ = node.Process.Kill(), node.Wait() }()
	var line struct{ Msg string }
	for lines := json.NewDecoder(log); line.Msg != "ready"; {
		check(t, lines.Decode(&line))
	}
}

func TestAnUnknownLogFormatIsRefused(t *testing.T) {
	if _, err := (&logFlags{format: "xml"}).install(); err == nil || !strings.Contains(err.Error(), "text or json") {
		t.Errorf("got %v", err)
	}
}
