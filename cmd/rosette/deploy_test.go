package main

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/certs"
)

const (
	alertsFile    = "deploy/monitoring/alerts.yaml"
	dashboardFile = "deploy/monitoring/dashboard.json"
	metricsManual = "docs/guides/observability.md"
)

func readFile(t *testing.T, name string) string {
	text, err := os.ReadFile(filepath.Join("..", "..", name))
	check(t, err)
	return string(text)
}

// mentions returns what a pattern's group matches in a file, which must be something.
func mentions(t *testing.T, name, pattern string) (found []string) {
	t.Helper()
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(readFile(t, name), -1) {
		found = append(found, match[1])
	}
	if found == nil {
		t.Errorf("nothing in %s matches %s", name, pattern)
	}
	return found
}

func TestDeploymentsUseOnlyFlagsThatExist(t *testing.T) {
	const flag = `--([a-z][a-z-]*)`
	flags := serveCommand().Flags()
	for name, pattern := range map[string]string{
		"deploy/systemd/rosette.service":                  flag,
		"deploy/helm/rosette/templates/statefulsets.yaml": flag,
		"deploy/compose/compose.yaml":                     flag + "=", // the other programs' have no equals sign
		"deploy/helm/rosette/values.yaml":                 `(?m)^  (?:# )?([a-z-]+-[a-z]+|shards):`,
		"docs/guides/deployment.md":                       `flags\.([a-z-]+)`,
		metricsManual:                                     flag,
	} {
		for _, used := range mentions(t, name, pattern) {
			if flags.Lookup(used) == nil {
				t.Errorf("%s uses --%s", name, used)
			}
		}
	}
}

func TestDeploymentsUseOnlyVariablesThatExist(t *testing.T) {
	known := mentions(t, "deploy/postgres/debezium.json", `env:(\w+)`)
	walk(rootCommand(), func(c *cobra.Command) {
		c.Flags().VisitAll(func(f *pflag.Flag) { known = append(known, environmentName(f.Name)) })
	})
	for _, name := range []string{
		"deploy/Dockerfile", "deploy/compose/compose.yaml", "deploy/systemd/rosette.service", "docs/guides/deployment.md",
		"deploy/helm/rosette/values.yaml", "deploy/helm/rosette/templates/statefulsets.yaml",
	} {
		for _, used := range mentions(t, name, `(ROSETTE_\w+)`) {
			if !slices.Contains(known, used) {
				t.Errorf("%s uses %s", name, used)
			}
		}
	}
}

// scrape returns the metrics of a node that has a reason to report each one.
func scrape(t *testing.T) string {
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, "changelog"))
	check(t, err)
	t.Cleanup(broker.Close)
	dir := t.TempDir()
	check(t, certs.Make(dir, "n1", nil))

	var config server.Config
	config.Kafka.Brokers, config.Kafka.Topic = broker.ListenAddrs(), "changelog"
	config.Upstream = &cluster.Upstream{Conn: nodetest.Connect(t, nodetest.Start(t, server.Config{}), "").ClientConn, Tenant: "copy"}
	config.TLS, err = certs.Peer(dir, "n1")
	check(t, err)
	node := nodetest.Start(t, config)
	nodetest.HTTP(t, node, "POST /v1/check", "{}")
	var metrics string
	nodetest.Eventually(t, func() error {
		if _, metrics = nodetest.HTTP(t, node, "GET /metrics", ""); !strings.Contains(metrics, "rosette_ingest_") {
			return errors.New("the feed has not started")
		}
		return nil
	})
	return metrics
}

func TestMonitoringMatchesANodesMetrics(t *testing.T) {
	t.Parallel()
	metrics, manual := scrape(t), readFile(t, metricsManual)
	for _, name := range []string{alertsFile, dashboardFile, metricsManual} {
		for _, used := range mentions(t, name, `\b((?:rosette|process)_[a-z_]+)`) {
			if !regexp.MustCompile(`(?m)^(# TYPE )?` + used + `[ {]`).MatchString(metrics) {
				t.Errorf("%s uses %s", name, used)
			}
		}
	}
	for _, matcher := range mentions(t, alertsFile, `((?:code|kind|shard)=~?"[^"]+)`) {
		label, values, _ := strings.Cut(strings.Replace(matcher, "~", "", 1), `"`)
		for value := range strings.SplitSeq(values, "|") {
			if !strings.Contains(metrics, label+`"`+value+`"`) {
				t.Errorf("no metric has %s%s", label, value)
			}
		}
	}
	for _, match := range regexp.MustCompile(`# TYPE (rosette_\w+)`).FindAllStringSubmatch(metrics, -1) {
		if !strings.Contains(manual, "`"+match[1]+"`") {
			t.Errorf("%s lacks %s", metricsManual, match[1])
		}
	}
}

func TestTheManualExplainsEachAlert(t *testing.T) {
	alerts, explained := mentions(t, alertsFile, `alert: (\w+)`), mentions(t, metricsManual, `\| \**(Rosette\w+)`)
	if !slices.Equal(alerts, explained) {
		t.Errorf("the alerts are %v, and the manual has %v", alerts, explained)
	}
}
