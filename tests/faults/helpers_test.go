//go:build faults

package faults

import (
	"encoding/json"
	"flag"
	"log"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/rosette-index/rosette/tests/faults/internal/model"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
	"github.com/rosette-index/rosette/tests/faults/internal/traffic"
	"github.com/rosette-index/rosette/tests/faults/internal/validate"
)

var (
	seedFlag = flag.Uint64("seed", 0, "the seed of the faults and the traffic (default: a random one)")
	program  = flag.String("program", "", "test this program, instead of one built from this checkout")
	released = flag.String("released", "", "a program of the first release, instead of one built from the history")
	long     = flag.Duration("long", 0, "go on with further rounds of faults for this long")
)

// slack allows for clocks that are read in different processes. It need not allow
// for a busy machine: age runs from a write's end to a read's start.
const slack = 100 * time.Millisecond

// A run is a healthy cluster, built from this checkout unless it is given a program, that ends with its test.
type run struct {
	*rig.Cluster
	t      *testing.T
	dir    string
	seed   uint64
	others int // tenants beside those of the traffic
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func command(t *testing.T, dir, name string, args ...string) {
	t.Helper()
	c := exec.CommandContext(t.Context(), name, args...)
	c.Dir = dir
	if output, err := c.CombinedOutput(); err != nil {
		t.Fatalf("%s %v: %v\n%s", name, args, err, output)
	}
}

// programs holds what has been built, for all tests.
var programs struct {
	sync.Mutex
	dir string
}

func TestMain(m *testing.M) {
	var err error
	if programs.dir, err = os.MkdirTemp("", "rosette-programs-"); err != nil {
		log.Fatal(err)
	}
	m.Run()
	_ = os.RemoveAll(programs.dir) // it is temporary anyway
}

// buildOnce returns the program of a name, and builds it from a source tree if there is none.
func buildOnce(t *testing.T, name string, tree func() string) string {
	t.Helper()
	programs.Lock()
	defer programs.Unlock()
	binary := filepath.Join(programs.dir, name)
	if _, err := os.Stat(binary); err != nil {
		command(t, tree(), "go", "build", "-tags", "faults", "-o", binary, "./cmd/rosette")
	}
	return binary
}

// build returns the program of this checkout.
func build(t *testing.T) string {
	t.Helper()
	if *program != "" {
		return *program
	}
	return buildOnce(t, "current", func() string { return "../.." })
}

func start(t *testing.T, config rig.Config) *run {
	t.Helper()
	r := &run{t: t, seed: *seedFlag}
	if r.seed == 0 {
		r.seed = 1 + rand.Uint64N(1e9)
	}
	if config.Binary == "" {
		config.Binary = build(t)
	}
	var err error
	r.dir, err = os.MkdirTemp("", "rosette-faults-")
	check(t, err)
	t.Logf("seed %d, logs in %s", r.seed, r.dir)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("repeat with -seed %d; the logs and histories are kept in %s", r.seed, r.dir)
		} else {
			check(t, os.RemoveAll(r.dir))
		}
	})
	config.Dir = r.dir
	r.Cluster, err = rig.Start(config)
	check(t, err)
	t.Cleanup(func() { check(t, r.Close()) })
	_, err = r.AwaitHealth(t.Context())
	check(t, err)
	return r
}

// judge validates the histories of traffic that has stopped, and returns them.
func (r *run) judge(load *traffic.Traffic, staleness time.Duration) []model.History {
	t := r.t
	t.Helper()
	histories, err := load.Histories(t.Context())
	check(t, err)
	for _, h := range histories {
		encoded, err := json.Marshal(h)
		check(t, err)
		check(t, os.WriteFile(filepath.Join(r.dir, h.Tenant+".json"), encoded, 0o600))
		t.Log(validate.Summary(h))
		if err := validate.History(h, staleness+slack); err != nil {
			t.Error(err)
		}
	}
	check(t, r.Verify(t.Context(), len(histories)+r.others))
	return histories
}
