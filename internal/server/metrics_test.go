package server_test

import (
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/certs"
)

// measure returns the value of one series.
func measure(t *testing.T, node *server.Node, series string) float64 {
	t.Helper()
	_, metrics := nodetest.HTTP(t, node, "GET /metrics", "", "Authorization", "")
	match := regexp.MustCompile(`(?m)^` + series + ` (\S+)$`).FindStringSubmatch(metrics)
	if match == nil || strings.Contains(metrics, "acme") {
		t.Fatalf("the metrics lack %s, or name a tenant:\n%s", series, metrics)
	}
	value, err := strconv.ParseFloat(match[1], 64)
	check(t, err)
	return value
}

func TestMetricsFollowTheWork(t *testing.T) {
	t.Parallel()
	node := nodetest.Start(t, server.Config{})
	c := connect(t, node, "acme")
	c.MustLoad("definition user {} definition group { relation member: user | group#member; }")
	const closures = `rosette_closures_recomputed_total{shard="1"}`
	c.MustLoad("group:inner#member@user:ann")
	if n := measure(t, node, closures); n != 0 {
		t.Errorf("a new member recomputed %v closures", n)
	}
	c.MustLoad("group:outer#member@group:inner#member")
	if n := measure(t, node, closures); n != 2 {
		t.Errorf("nesting one group in another recomputed %v closures", n)
	}

	misses := measure(t, node, "rosette_cache_misses_total")
	c.Want("group:outer#member@user:nobody", nil, index.Denied)
	if measure(t, node, "rosette_cache_misses_total") == misses || measure(t, node, "rosette_cache_bytes") == 0 {
		t.Error("the cache is empty, or knew of a name that no tuple has")
	}
	if n := measure(t, node, `rosette_decisions_total{outcome="denied"}`); n != 1 {
		t.Errorf("%v checks were denied", n)
	}
}

func TestMetricsDescribeTheNode(t *testing.T) {
	t.Parallel()
	dir, config := t.TempDir(), server.Config{Version: "v1.2.3"}
	check(t, certs.Make(dir, "n1", nil))
	var err error
	config.TLS, err = certs.Peer(dir, "n1")
	check(t, err)
	node := nodetest.Start(t, config)

	expiry := time.Unix(int64(measure(t, node, `rosette_certificate_expiry_timestamp_seconds{audience="peers"}`)), 0)
	if expiry.Sub(time.Now().AddDate(2, 0, 0)).Abs() > 48*time.Hour {
		t.Errorf("a certificate for two years expires at %v", expiry)
	}
	if free, size := measure(t, node, "rosette_disk_free_bytes"), measure(t, node, "rosette_disk_size_bytes"); free <= 0 || free >= size {
		t.Errorf("the disk has %v bytes free of %v", free, size)
	}
	for series, want := range map[string]float64{
		`rosette_build_info{.*version="v1.2.3"}`: 1,
		`rosette_max_staleness_seconds`:          10,
		`rosette_replica_members{shard="1"}`:     1,
		`rosette_replica_lag_entries{shard="1"}`: 0,
	} {
		if got := measure(t, node, series); got != want {
			t.Errorf("%s is %v, want %v", series, got, want)
		}
	}
}
