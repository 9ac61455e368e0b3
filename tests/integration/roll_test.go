//go:build integration

package integration_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// kubectl stands in for the real one. Each file in pods is a pod's revision and whether
// it is ready. It has no disruption budget, so the script must hold back by itself.
const kubectl = `#!/usr/bin/env bash
case "$3 $4" in
"get poddisruptionbudget") ;;
"get statefulset") echo "ns,2,2,new,3,$(cat pods/* | grep -c True)" ;;
"get pods") for pod in pods/*; do echo "set,${pod#pods/},uid,$(cat "$pod"),"; done; echo "other,stranger,uid,old,False," ;;
"create --raw")
	pod=${5%/eviction} && pod=${pod##*/}
	grep -q "\"name\":\"$pod\"" && echo "evict $pod" >>events && echo new,False >"pods/$pod" ;;
*) exit 1 ;;
esac
`

// tick stands in for sleep. At every third, a new pod that is down comes up.
const tick = `#!/usr/bin/env bash
echo >>ticks
(($(wc -l <ticks) % 3 == 0)) && pod=$(grep -l new,False pods/*) || exit 0
echo new,True >"$pod" && echo "up ${pod#pods/}" >>events
`

func TestRollTakesNoReplicaWhileAnotherIsDown(t *testing.T) {
	chart, err := os.ReadFile("../../deploy/helm/rosette/templates/statefulsets.yaml")
	if check(t, err); !strings.Contains(string(chart), "type: OnDelete") {
		t.Error("Kubernetes would restart the chart's replicas by itself")
	}
	script, err := filepath.Abs("../../deploy/helm/roll")
	check(t, err)
	for pods, want := range map[string]string{
		"new,True new,True new,True":  "",
		"old,True old,True old,True":  "evict 2 up 2 evict 1 up 1 evict 0 up 0",
		"old,False old,True old,True": "evict 0 up 0 evict 2 up 2 evict 1 up 1",
		"new,False old,True old,True": "up 0 evict 2 up 2 evict 1 up 1",
	} {
		dir, files := t.TempDir(), map[string]string{"kubectl": kubectl, "sleep": tick, "events": ""}
		check(t, os.Mkdir(filepath.Join(dir, "pods"), 0o700))
		for i, pod := range strings.Fields(pods) {
			files[fmt.Sprint("pods/", i)] = pod + "\n"
		}
		for name, text := range files {
			check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o700))
		}
		roll := exec.Command("timeout", "30", script, "set", "--namespace", "ns")
		roll.Dir, roll.Env = dir, []string{"PATH=" + dir + ":" + os.Getenv("PATH")}
		output, err := roll.CombinedOutput()
		events, _ := os.ReadFile(filepath.Join(dir, "events"))
		if got := strings.Join(strings.Fields(string(events)), " "); err != nil || got != want {
			t.Errorf("from %s: got %q, %v, and want %q\n%s", pods, got, err, want, output)
		}
	}
}
