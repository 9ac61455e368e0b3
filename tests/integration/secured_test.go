//go:build integration

package integration_test

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/certs"
	"github.com/rosette-index/rosette/tests/integration/internal/installed"
)

// A securedBroker is a real one of a test's own, whose SASL sessions last two seconds.
type securedBroker struct {
	t                    *testing.T
	dir                  string
	plain, mutual, login string // listeners: in the clear, TLS that wants a certificate, and SASL over TLS
}

const securedSettings = `
process.roles=broker,controller
node.id=1
controller.quorum.voters=1@%[1]s
controller.listener.names=CONTROLLER
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL
listeners=CONTROLLER://%[1]s,PLAINTEXT://%[2]s,SSL://%[3]s,SASL_SSL://%[4]s
advertised.listeners=CONTROLLER://%[1]s,PLAINTEXT://%[2]s,SSL://%[3]s,SASL_SSL://%[4]s
log.dirs=data
log.cleaner.dedupe.buffer.size=2097152
quota.window.num=3
ssl.keystore.type=PEM
ssl.keystore.location=broker.pem
ssl.truststore.type=PEM
ssl.truststore.location=ca.crt
listener.name.ssl.ssl.client.auth=required
connections.max.reauth.ms=2000
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER
listener.name.sasl_ssl.plain.sasl.jaas.config=%[5]s.plain.PlainLoginModule required user_ann="secret" user_slow="secret";
listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config=%[5]s.scram.ScramLoginModule required;
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=%[5]s.scram.ScramLoginModule required;
listener.name.sasl_ssl.oauthbearer.sasl.jaas.config=%[5]s.oauthbearer.OAuthBearerLoginModule required \
  unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="changelog";
`

func startSecuredBroker(t *testing.T) *securedBroker {
	b := &securedBroker{t, t.TempDir(), nodetest.FreeAddr(t), nodetest.FreeAddr(t), nodetest.FreeAddr(t)}
	check(t, errors.Join(certs.Make(b.dir, "broker", []string{"127.0.0.1"}), certs.Make(b.dir, "client", nil)))
	b.write("broker.pem", b.read("broker.key")+b.read("broker.crt"))
	b.write("settings", fmt.Sprintf(securedSettings, nodetest.FreeAddr(t), b.plain, b.mutual, b.login, "org.apache.kafka.common.security"))
	log, err := os.Create(b.path("log"))
	check(t, err)
	java := func(args ...string) *exec.Cmd {
		c := exec.Command("java", append([]string{
			"-Xmx256m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Djava.net.preferIPv4Stack=true",
			"-Dorg.slf4j.simpleLogger.log.kafka.network.Processor=debug", "-cp", installed.Path(t, "jars/kafka") + "/*",
		}, args...)...)
		c.Dir, c.Stdout, c.Stderr, c.SysProcAttr = b.dir, log, log, childAttributes
		return c
	}
	t.Cleanup(func() {
		if check(t, log.Close()); t.Failed() {
			text := b.read("log")
			t.Logf("the broker's log ends:\n%s", text[max(0, len(text)-3000):])
		}
	})
	check(t, java("kafka.tools.StorageTool", "format", "--config", "settings", "--cluster-id", "AAAAAAAAAAAAAAAAAAAAZA",
		"--add-scram", "SCRAM-SHA-256=[name=ann,password=secret]", "--add-scram", "SCRAM-SHA-512=[name=ann,password=secret]").Run())
	broker := java("kafka.Kafka", "settings")
	check(t, broker.Start())
	t.Cleanup(func() { _, _ = broker.Process.Kill(), broker.Wait() })
	await(t, 2*time.Minute, "the broker has started", func() bool { return strings.Contains(b.read("log"), "Kafka Server started") })
	return b
}

func await(t *testing.T, patience time.Duration, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v until %s", patience, what)
		}
	}
}

func (b *securedBroker) path(name string) string { return filepath.Join(b.dir, name) }

func (b *securedBroker) read(name string) string {
	text, err := os.ReadFile(b.path(name))
	check(b.t, err)
	return string(text)
}

func (b *securedBroker) write(name, text string) {
	check(b.t, errors.Join(os.WriteFile(b.path(name+".new"), []byte(text), 0o600), os.Rename(b.path(name+".new"), b.path(name))))
}

// newTopic returns one that lasts as long as the broker.
func (b *securedBroker) newTopic(t *testing.T, partitions int32) *topic {
	k := &topic{t: t, name: freshName("test")}
	k.producer = k.client(kgo.SeedBrokers(b.plain), kgo.ProducerBatchCompression(kgo.NoCompression()))
	k.admin = kadm.NewClient(k.producer)
	_, err := k.admin.CreateTopic(t.Context(), partitions, 1, nil, k.name)
	check(t, err)
	return k
}

// signIn returns the flags for a mechanism.
func (b *securedBroker) signIn(mechanism, more string) string {
	return fmt.Sprintf("--kafka-brokers=%s --kafka-ca=%s --kafka-sasl=%s %s", b.login, b.path("ca.crt"), mechanism, more)
}

// unsignedToken returns a JWT of the kind that Kafka takes unless it is told whom to trust.
func unsignedToken(scope string, life time.Duration) string {
	encode := base64.RawURLEncoding.EncodeToString
	claims := fmt.Appendf(nil, `{"sub":"ann","scope":%q,"exp":%d}`, scope, time.Now().Add(life).Unix()+1)
	return encode([]byte(`{"alg":"none"}`)) + "." + encode(claims) + "."
}

// startIssuer returns the flags for a token endpoint whose tokens last two seconds.
func startIssuer(t *testing.T, issued *atomic.Int32) string {
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if id, secret, _ := r.BasicAuth(); id != "ann" || secret != "secret" || r.PostFormValue("grant_type") != "client_credentials" {
			w.WriteHeader(http.StatusUnauthorized)
			_, _ = fmt.Fprint(w, `{"error":"invalid_client"}`)
			return
		}
		issued.Add(1)
		_, _ = fmt.Fprintf(w, `{"access_token":%q,"token_type":"bearer","expires_in":2}`, unsignedToken(r.PostFormValue("scope"), 2*time.Second))
	}))
	t.Cleanup(issuer.Close)
	return "--kafka-oauth-token-url=" + issuer.URL + " --kafka-username=ann "
}

// checkFirstGrant waits for the tenant, which a node that has only just started may lack.
const checkFirstGrant = "check doc:a view user:ann --tenant acme --at-least seq:2"

func TestSecuredBroker(t *testing.T) {
	b := startSecuredBroker(t)
	t.Run("every way in outlasts its sessions", b.testSessions)
	t.Run("a refusal names its cause", b.testRefusals)
	t.Run("a token file is read again", b.testTokenFile)
	t.Run("a quota slows the feed and does not stop it", b.testQuota)
}

func (b *securedBroker) testSessions(t *testing.T) {
	const ann = "--kafka-username=ann --kafka-password=secret"
	var issued atomic.Int32
	k, nodes := b.newTopic(t, 2), map[string]*node{}
	k.send(0, "acme", schema(1), grant(2, "a"))
	for _, flags := range []string{
		fmt.Sprintf("--kafka-brokers=%s --kafka-ca=%s --kafka-cert=%s --kafka-key=%s", b.mutual, b.path("ca.crt"), b.path("client.crt"), b.path("client.key")),
		b.signIn("PLAIN", ann), b.signIn("SCRAM-SHA-256", ann), b.signIn("SCRAM-SHA-512", ann),
		b.signIn("OAUTHBEARER", startIssuer(t, &issued)+"--kafka-password=secret --kafka-oauth-scopes=changelog --kafka-oauth-extensions=pool=one"),
	} {
		nodes[flags] = startNode(t, k.name, strings.Fields(flags)...)
		nodes[flags].run(checkFirstGrant)
	}
	// Each token serves for a second at least, so every first session is over by then.
	enough := issued.Load() + 4
	await(t, time.Minute, "more tokens were issued", func() bool { return issued.Load() >= enough })
	sequence := 2
	for flags, n := range nodes {
		sequence++
		n.write("entry.jsonl", grant(sequence, fmt.Sprint("d", sequence)))
		n.run(fmt.Sprintf("check doc:d%d view user:ann --tenant acme --at-least %s", sequence, n.run("produce --tenant acme entry.jsonl --kafka-compression zstd "+flags)))
		if strings.Contains(n.log(), "level=ERROR") {
			t.Errorf("with %s, the feed was in trouble", flags)
		}
	}
	if strings.Contains(b.read("log"), "expired channel") {
		t.Error("the broker hung up on a session that had expired")
	}
}

func (b *securedBroker) testRefusals(t *testing.T) {
	k, issuer := b.newTopic(t, 1), startIssuer(t, new(atomic.Int32))
	for mention, flags := range map[string]string{
		"Invalid username or password":    b.signIn("PLAIN", "--kafka-username=ann --kafka-password=wrong"),
		"sign in by SCRAM-SHA-512":        b.signIn("SCRAM-SHA-512", "--kafka-username=ann --kafka-password=wrong"),
		"401 Unauthorized invalid_client": b.signIn("OAUTHBEARER", issuer+"--kafka-password=wrong"),
		"insufficient_scope":              b.signIn("OAUTHBEARER", issuer+"--kafka-password=secret --kafka-oauth-scopes=other"),
		"signed by unknown authority":     "--kafka-tls --kafka-brokers=" + b.mutual,
	} {
		n := startNode(t, k.name, strings.Fields(flags)...)
		n.awaitStatus("NOT READING", mention)
		n.kill()
	}
}

func (b *securedBroker) testTokenFile(t *testing.T) {
	k := b.newTopic(t, 1)
	k.send(0, "acme", schema(1), grant(2, "a"))
	expired := unsignedToken("changelog", -time.Hour)
	b.write("token", unsignedToken("changelog", time.Hour)+"\n")
	n := startNode(t, k.name, strings.Fields(b.signIn("OAUTHBEARER", "--kafka-oauth-token-file="+b.path("token")))...)
	n.run(checkFirstGrant)
	b.write("token", expired)
	n.awaitStatus("NOT READING", "refused the token")
	k.send(0, "acme", revoke(3, "a"))
	b.write("token", unsignedToken("changelog", time.Hour))
	n.awaitStatus("reading topic")
	if n.wantDocs("acme", ""); strings.Contains(n.log(), expired) {
		t.Error("the log has the token")
	}
}

func (b *securedBroker) testQuota(t *testing.T) {
	const partitions, entries, padding, quota = 12, 8, 10_000, 100_000 // ten seconds' worth
	k := b.newTopic(t, partitions)
	for p := range int32(partitions) {
		k.send(p, fmt.Sprint("t", p), schema(1))
		for i := 2; i <= entries+1; i++ {
			k.send(p, fmt.Sprint("t", p), grant(i, "a")+strings.Repeat(" ", padding))
		}
	}
	user := kadm.ClientQuotaEntity{{Type: "user", Name: new("slow")}}
	done, err := k.admin.AlterClientQuotas(t.Context(), []kadm.AlterClientQuotaEntry{{Entity: user, Ops: []kadm.AlterClientQuotaOp{{Key: "consumer_byte_rate", Value: quota}}}})
	check(t, err)
	check(t, done[0].Err)

	n := startNode(t, k.name, strings.Fields(b.signIn("PLAIN", "--kafka-username=slow --kafka-password=secret"))...)
	var status string
	await(t, time.Minute, "the feed is throttled", func() bool {
		status = n.run("ingest status")
		return strings.Contains(status, "throttles")
	})
	if strings.Contains(status, "lag 0") || !strings.Contains(status, "last current never") {
		t.Errorf("while it is throttled, the status is:\n%s", status)
	}
	if strings.Contains(n.log(), "level=ERROR") {
		t.Error("the feed took a throttle for trouble")
	}
	n.kill() // checking twelve partitions at the start must fit in the quota too
	n.start()
	await(t, time.Minute, "the feed has caught up", func() bool {
		status = n.run("ingest status")
		return strings.Contains(status, "lag 0") && !strings.Contains(status, "never")
	})
	for p := range partitions {
		n.run(fmt.Sprintf("check doc:a view user:ann --tenant t%d --at-least seq:%d", p, entries+1))
	}
	if strings.Contains(n.log(), "level=ERROR") {
		t.Error("after a restart, the feed took a throttle for trouble")
	}
}
