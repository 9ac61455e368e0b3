//go:build integration

package integration_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// It is not parallel, since it stops a service that others use.
func TestStoppedDebeziumMakesReadsStaleAndFiresAnAlert(t *testing.T) {
	s := newRelationStore(t)
	n := startNode(t, changelogTopic, "--kafka-heartbeats", "--max-staleness=5s")
	unaware := startNode(t, changelogTopic, "--max-staleness=5s")
	c := n.client(s.tenant)
	awaitAnswer := func(want index.Access) {
		t.Helper()
		eventually(t, func() error {
			access, err := c.Ask(viewA, nil)
			if err == nil && access != want {
				t.Errorf("the first answer is %v", access)
			}
			return err
		})
		n.wantAlerts()
	}
	s.commit("SELECT rosette.set_schema($1)", docSchema)
	granted := zed.AtLeast(s.commit(touchAnn))
	c.Want(viewA, granted, index.Allowed)
	awaitAnswer(index.Allowed)

	t.Cleanup(func() { services(t, "connect", "start") })
	services(t, "connect", "stop")
	s.commit(deleteAnn)
	eventually(t, func() error {
		if _, err := c.Ask(viewA, nil); err == nil {
			return errors.New("the revoked grant is still allowed")
		}
		return nil
	})
	_, err := c.Ask(viewA, nil)
	nodetest.WantStatus(t, err, codes.Unavailable, "heartbeat")
	n.wantRefusal("check doc:a view user:ann --tenant "+s.tenant, "heartbeat")
	n.awaitStatus("reading topic", "lag 0", "warning: the last heartbeat")
	n.wantAlerts("RosetteIngestStale")
	c.Want(viewA, granted, index.Allowed)

	// To a node that does not require heartbeats, the topic is only quiet.
	unaware.client(s.tenant).Want(viewA, nil, index.Allowed)
	unaware.wantAlerts()

	n.kill()
	n.start()
	c = n.client(s.tenant)
	_, err = c.Ask(viewA, nil)
	nodetest.WantStatus(t, err, codes.Unavailable, "heartbeat")
	n.wantAlerts("RosetteIngestStale")

	services(t, "connect", "start")
	awaitAnswer(index.Denied)
}

// wantAlerts has Prometheus evaluate the shipped rules as if the node's present metrics
// lasted for five minutes, and demands which of the alerts about ingest then fire.
func (n *node) wantAlerts(names ...string) {
	n.t.Helper()
	response, err := http.Get("http://" + n.httpAddr + "/metrics")
	check(n.t, err)
	metrics, err := io.ReadAll(response.Body)
	check(n.t, errors.Join(err, response.Body.Close()))
	rules, err := filepath.Abs("../../deploy/monitoring/alerts.yaml")
	check(n.t, err)

	test := []string{fmt.Sprintf("rule_files: [%q]", rules), "tests:", "- interval: 1m", "  input_series:"}
	for line := range strings.Lines(string(metrics)) {
		// Other tests leave halted tenants in the shared topic.
		if strings.HasPrefix(line, "rosette_") && !strings.HasPrefix(line, "rosette_ingest_halted_tenants") {
			last := strings.LastIndexByte(line, ' ')
			test = append(test, fmt.Sprintf("  - {series: %q, values: %q}", line[:last], strings.Repeat(strings.TrimSpace(line[last:])+" ", 6)))
		}
	}
	var samples []string
	for _, name := range names {
		samples = append(samples, fmt.Sprintf(`{labels: '{alertname=%q}', value: 1}`, name))
	}
	n.write("alerts_test.yaml", append(test, "  promql_expr_test:",
		`  - expr: count by (alertname) (ALERTS{alertstate="firing", alertname=~"RosetteIngest.*"})`,
		"    eval_time: 5m", "    exp_samples: ["+strings.Join(samples, ", ")+"]")...)
	if output, err := exec.Command("../../deploy/promtool", "test", "rules", filepath.Join(n.dir, "alerts_test.yaml")).CombinedOutput(); err != nil {
		n.t.Errorf("promtool: %v\n%s", err, output)
	}
}

func TestHeartbeatReachesEveryPartitionAndLeavesNoRow(t *testing.T) {
	s := newRelationStore(t)
	// The rows are gone by the end of the call, so they are caught on the way in.
	tx, err := s.superuser.Begin(t.Context())
	check(t, err)
	defer func() { check(t, tx.Rollback(t.Context())) }()
	_, err = tx.Exec(t.Context(), `CREATE TEMP TABLE sent (key text); GRANT ALL ON sent TO PUBLIC;
		CREATE FUNCTION pg_temp.keep() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO pg_temp.sent VALUES (NEW.tenant); RETURN NULL; END';
		CREATE TRIGGER keep AFTER INSERT ON rosette.outbox FOR EACH ROW EXECUTE FUNCTION pg_temp.keep()`)
	check(t, err)
	for _, partitions := range []int{1, 7, 64} {
		var keys []string
		var rows int
		_, err = tx.Exec(t.Context(), fmt.Sprintf("TRUNCATE sent; SELECT rosette.heartbeat(%d)", partitions))
		check(t, err)
		check(t, tx.QueryRow(t.Context(), "SELECT array_agg(key), (SELECT count(*) FROM rosette.outbox WHERE sequence = 0) FROM sent").Scan(&keys, &rows))
		reached := map[int]bool{}
		for _, key := range keys {
			reached[kgo.StickyKeyPartitioner(nil).ForTopic("").Partition(&kgo.Record{Key: []byte(key)}, partitions)] = true
		}
		if len(keys) != partitions || len(reached) != partitions || rows != 0 {
			t.Errorf("%d heartbeats reached %d of %d partitions, and left %d rows", len(keys), len(reached), partitions, rows)
		}
	}
	for sql, mention := range map[string]string{"SELECT rosette.heartbeat(4)": "may read the outbox", "SELECT rosette.dump('acme', 0)": "permission denied"} {
		if _, err := s.app.Exec(t.Context(), sql); !strings.Contains(fmt.Sprint(err), mention) {
			t.Errorf("%s, by an application: %v", sql, err)
		}
	}
}

// It takes the steps of docs/guides/postgres.md.
func TestRecoverFromAFailoverThatLostCommits(t *testing.T) {
	n := startNode(t, changelogTopic, "--kafka-heartbeats")
	const kept, lost = 3, 10
	for name, reused := range map[string]int{"none reused yet": 0, "some reused": 4, "all reused, and more": lost + 2} {
		t.Run(name, func(t *testing.T) {
			s := newRelationStore(t)
			c := n.client(s.tenant)
			s.commit("SELECT rosette.set_schema($1)", docSchema)
			s.commit(touchAnn)
			s.commit("SELECT rosette.touch('doc:b#viewer@user:ann')")
			for i := range lost {
				s.commit("SELECT rosette.delete('doc:b#viewer@user:ann'); " + fmt.Sprintf("SELECT rosette.touch('doc:lost%d#viewer@user:ann')", i))
			}
			c.Want(viewA, zed.AtLeast(fmt.Sprint("seq:", kept+lost)), index.Allowed)

			// The tenant is put back as a standby would have it, with nothing sent to Rosette.
			_, err := s.superuser.Exec(t.Context(), fmt.Sprintf(`
				ALTER TABLE rosette.tuples DISABLE TRIGGER USER;
				DELETE FROM rosette.tuples WHERE tenant = '%[1]s' AND object_id LIKE 'lost%%';
				INSERT INTO rosette.tuples VALUES ('%[1]s', 'doc', 'b', 'viewer', 'user', 'ann');
				ALTER TABLE rosette.tuples ENABLE ALWAYS TRIGGER take_turn, ENABLE ALWAYS TRIGGER note_change;
				DELETE FROM rosette.outbox WHERE tenant = '%[1]s' AND sequence > %[2]d;
				UPDATE rosette.tenants SET sequence = %[2]d WHERE tenant = '%[1]s'`, s.tenant, kept))
			check(t, err)
			want := []string{"a", "after", "b"}
			for i := range reused {
				if i == 0 {
					token := s.commit(deleteAnn)
					want = want[1:]
					n.awaitStatus("tenant "+s.tenant+": HALTED", fmt.Sprint("sequence 4 was already applied, with other changes than these; the tenant is at sequence ", kept+lost))
					n.wantRefusal("check doc:a view user:ann --tenant "+s.tenant+" --at-least "+token, "halted")
					continue
				}
				want = append(want, fmt.Sprint("new", i))
				s.commit(fmt.Sprintf("SELECT rosette.touch('doc:new%d#viewer@user:ann')", i))
			}

			dump := sqlColumn(t, openPool(t, ownerRole, 1), "SELECT rosette.dump($1, $2)", s.tenant, kept+lost)
			n.write("dump.jsonl", dump...)
			after := s.commit("SELECT rosette.touch('doc:after#viewer@user:ann')")
			n.awaitStatus("tenant " + s.tenant + ": HALTED")
			n.run("ingest reload --tenant " + s.tenant + " dump.jsonl")
			c.Want("doc:after#view@user:ann", zed.AtLeast(after), index.Allowed)
			slices.Sort(want)
			n.wantDocs(s.tenant, strings.Join(want, " "))
		})
	}
}
