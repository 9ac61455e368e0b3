package ingest_test

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func (r *rig) reload(tenant string, lines ...string) (remote.Reloaded, error) {
	return r.tenant(tenant).Reload(r.t.Context(), ingest.ReadFile("dump.jsonl", strings.NewReader(strings.Join(lines, "\n"))))
}

func TestReusedSequenceHaltsItsTenant(t *testing.T) {
	r := newRig(t, 1).start()
	acme := r.tenant("acme")
	r.send(0, "acme", schema(1), grant(2, "a"), grant(3, "b"), grant(2, "a"))
	at := r.send(0, "acme", revoke(3, "a"))
	r.send(0, "acme", grant(4, "c"))
	r.send(0, "other", schema(1), grant(2, "a"))
	r.wantHalt("acme", ingest.HaltReused, at, "sequence 3 was already applied, with other changes than these; the tenant is at sequence 3")
	r.wantDocs("other", "a")

	// The revocation's own token must not be met by the transaction that had its number.
	_, err := acme.Ask(viewA, zed.AtLeast("seq:3"))
	wantStatus(t, err, codes.Unavailable, "halted at "+at)
	acme.Want(viewA, zed.AtLeast("seq:2"), allowed)

	// Nothing but a skip or a reload gets past it.
	_, err = acme.Ingest.StartIngest(t.Context(), &rosettev1.StartIngestRequest{})
	check(t, err)
	r.wantHalt("acme", ingest.HaltReused, at, "")
	second := &rosettev1.Entry{Sequence: 3, Delete: []string{"doc:a#viewer@user:ann"}}
	_, err = acme.Ingest.ResumeIngest(t.Context(), &rosettev1.ResumeIngestRequest{Skip: true, Repairs: []*rosettev1.Entry{second}})
	wantStatus(t, err, codes.FailedPrecondition, "other changes")
	second.Sequence = 0
	r.resume("acme", &rosettev1.ResumeIngestRequest{Skip: true, Repairs: []*rosettev1.Entry{second}})
	r.wantDocs("acme", "b c")
}

func TestFirstRecordOfAnImportedTenantIsCompared(t *testing.T) {
	r := newRig(t, 1).start()
	for _, tenant := range []string{"alike", "unlike"} {
		r.tenant(tenant).MustLoad(schema(1) + "\n" + grant(2, "a"))
	}
	r.send(0, "alike", grant(2, "a"), grant(3, "b"))
	r.wantHalt("unlike", ingest.HaltReused, r.send(0, "unlike", revoke(2, "a")), "")
	r.wantDocs("alike", "a b")
	_, err := r.tenant("unlike").Ask(viewA, zed.FullyConsistent())
	wantStatus(t, err, codes.Unavailable, "other changes")
}

func TestReloadAfterAFailoverThatReusedManySequences(t *testing.T) {
	r := newRig(t, 1).start()
	const kept = 3
	r.send(0, "acme", schema(1), grant(2, "a"), grant(3, "b"))
	for i := kept + 1; i <= 40; i++ { // the commits that the failover loses
		r.send(0, "acme", grant(i, fmt.Sprint("lost", i)))
	}
	r.tenant("acme").Want(viewA, zed.AtLeast("seq:40"), allowed)
	_, err := r.reload("acme", `{"sequence":50}`)
	wantStatus(t, err, codes.FailedPrecondition, "not halted")
	at := r.send(0, "acme", revoke(kept+1, "a"))
	for i := kept + 2; i <= 20; i++ {
		r.send(0, "acme", []func(int, string) string{grant, revoke}[i%2](i, "c"))
	}
	r.wantHalt("acme", ingest.HaltReused, at, "is at sequence 40")

	dump := []string{schema(0), grant(0, "b"), grant(0, "c")}
	for mention, last := range map[string][]string{
		"cut short":                  nil,
		"dump.jsonl:4: this is a":    {grant(41, "d")},
		"dump.jsonl:5: this is a":    {`{"sequence":41}`, grant(0, "d")},
		"source's numbering past 40": {`{"sequence":20}`},
		"owner":                      {entry(0, "touch", `["doc:a#owner@user:ann"]`), `{"sequence":41}`},
	} {
		if _, err := r.reload("acme", append(dump[:3:3], last...)...); err == nil || !strings.Contains(err.Error(), mention) {
			t.Errorf("got %v, want a refusal mentioning %q", err, mention)
		}
	}
	outdated := &rosettev1.Reload{FromSequence: 39, Changes: &rosettev1.Entry{Sequence: 41}}
	_, err = r.tenant("acme").Ingest.ResumeIngest(t.Context(), &rosettev1.ResumeIngestRequest{Reload: outdated})
	wantStatus(t, err, codes.FailedPrecondition, "is at 40")
	r.wantHalt("acme", ingest.HaltReused, at, "")

	r.send(0, "acme", grant(42, "d"))
	done, err := r.reload("acme", append(dump, `{"sequence":41}`)...)
	if want := (remote.Reloaded{Touched: 1, Deleted: 38, Sequence: 41}); err != nil || done != want {
		t.Fatalf("got %+v, %v; want %+v", done, err, want)
	}
	r.wantDocs("acme", "b c d")
	r.send(0, "acme", revoke(19, "c"), grant(42, "d")) // as after a restart of the producer
	r.wantDocs("acme", "b c d")
	r.wantUnchecked(17 + 1)
	r.wantMetric(`rosette_ingest_unchecked_repeats_total{shard="1"} 18`)
	r.wantHalt("acme", ingest.HaltReused, r.send(0, "acme", revoke(42, "d")), "")
}

func (r *rig) wantUnchecked(want uint64) {
	r.t.Helper()
	eventually(r.t, func() error {
		if got := r.status().UncheckedRepeats; got != want {
			return fmt.Errorf("%d repeats were unchecked, want %d", got, want)
		}
		return nil
	})
}

func TestCorrectedCopyTakesThePlaceOfARefusedRecord(t *testing.T) {
	r := newRig(t, 1).start()
	r.send(0, "acme", schema(1), entry(2, "touch", `["doc:a#viewr@user:ann"]`), grant(3, "b"))
	r.wantHalt("acme", ingest.HaltRefused, "kafka:0:1", "viewr")
	r.resume("acme", &rosettev1.ResumeIngestRequest{Repairs: []*rosettev1.Entry{{Sequence: 2, Touch: []string{"doc:a#viewer@user:ann"}}}})
	r.wantDocs("acme", "a b")
}
