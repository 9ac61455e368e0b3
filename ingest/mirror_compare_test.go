package ingest_test

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/token"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// comparisons returns a channel of what each of a follower's comparisons repairs.
func (f *follower) comparisons() <-chan int {
	repairs := make(chan int, 100)
	f.Compared = func(repaired int) { repairs <- repaired }
	return repairs
}

func wantRepairs(t *testing.T, repairs <-chan int, want int) {
	t.Helper()
	nodetest.Eventually(t, func() error { return unless(len(repairs) > 0, "no comparison has ended") })
	if got := <-repairs; got != want {
		t.Errorf("the comparison repaired %d differences, and not %d", got, want)
	}
}

// corrupt changes the tenant, and leaves its token as it is.
func (f *follower) corrupt(tx index.Transaction) {
	f.faulty.Store(true)
	at := f.View().Feed().Upstream
	tx.Origin = index.Origin{After: at, Upstream: at}
	check(f.u.t, f.Apply(f.u.t.Context(), &tx))
}

const inOffice = `[office:{"limit":9}][expiration:2100-01-01T00:00:00Z]`

func TestAComparisonRepairs(t *testing.T) {
	for name, test := range map[string]struct {
		schema  string
		tuples  []string
		repairs int
	}{
		"a revoked tuple":  {"", []string{"doc:a#viewer@user:eve"}, 1},
		"one that expires": {"", []string{"doc:a#viewer@user:eve[office][expiration:" + time.Now().Add(time.Hour).Format(time.RFC3339) + "]"}, 1},
		"a lost ban":       {"", []string{"-doc:a#banned@user:bob"}, 1},
		"a lost caveat":    {"", []string{"doc:a#viewer@user:cat"}, 2},
		"another context":  {"", []string{"doc:a#viewer@user:cat" + strings.Replace(inOffice, "9", "10", 1)}, 2},
		"a later expiry":   {"", []string{"doc:a#viewer@user:cat" + strings.Replace(inOffice, "2100", "2101", 1)}, 2},
		"a permission":     {strings.Replace(nodetest.DocSchema, "viewer - banned", "viewer", 1), nil, 1},
		"a caveat":         {strings.Replace(nodetest.DocSchema, "hour < limit", "hour <= limit", 1), nil, 1},
		"a type, in use":   {nodetest.DocSchema + "\ndefinition tag { relation owner: user; }", []string{"tag:a#owner@user:eve"}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUpstream(t, spellSnapshot)
			u.write("doc:a#viewer@user:*", "doc:a#banned@user:bob", "doc:a#viewer@user:cat"+inOffice)
			f := newFollower(u)
			repairs := f.comparisons()
			f.start()
			f.corrupt(index.Transaction{Schema: test.schema, Updates: updatesOf(t, test.tuples...)})
			u.write("doc:b#viewer@user:ann") // which is no difference, since the tenant's token lacks it

			check(t, f.Compare(t.Context()))
			wantRepairs(t, repairs, test.repairs)
			f.converge()
			if schema, err := f.View().Schema(); schema != nodetest.DocSchema {
				t.Errorf("the schema is %q: %v", schema, err)
			}
			check(t, f.Compare(t.Context()))
			wantRepairs(t, repairs, 0)
			f.wantCopies(1)
		})
	}
}

func TestChangesAreFollowedDuringAComparisonAndOutliveItsRepair(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	u.write("doc:a#viewer@user:eve")
	f := newFollower(u)
	repairs := f.comparisons()
	f.start()
	f.corrupt(index.Transaction{Updates: updatesOf(t, "-doc:a#viewer@user:eve")})
	exports, allow, ended := make(chan struct{}, 100), make(chan struct{}), make(chan error)
	u.locked(func() { u.exporting = func() { exports <- struct{}{}; <-allow } })
	go func() { ended <- f.Compare(t.Context()) }()
	<-exports

	// The tuple that the comparison will find missing is revoked meanwhile.
	u.write("-doc:a#viewer@user:eve", "doc:a#viewer@user:ann")
	f.converge()
	close(allow)
	check(t, <-ended)
	wantRepairs(t, repairs, 1)
	f.converge()
}

func TestATenantThatDiffersStopsAnsweringThoughItCannotBeRepaired(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	f := newFollower(u)
	f.start()()
	f.corrupt(index.Transaction{Updates: updatesOf(t, "doc:a#viewer@user:eve")})
	check(t, f.Compare(t.Context()))
	f.Upstream = nodetest.Dial(t, remote.Target{Endpoint: nodetest.FreeAddr(t)}).ClientConn
	if err := f.Run(t.Context()); err == nil || ingest.Mirrored(f.View()) != "" {
		t.Errorf("the tenant is at %q: %v", ingest.Mirrored(f.View()), err)
	}
}

func TestASchemaThatIsOnItsWayIsNoDifference(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	f := newFollower(u)
	repairs := f.comparisons()
	f.start()
	u.locked(func() {
		u.schema += "\ndefinition tag {}"
		u.diffs = []*v1.ReflectionSchemaDiff{{Diff: &v1.ReflectionSchemaDiff_DefinitionAdded{DefinitionAdded: &v1.ReflectionDefinition{Name: "tag"}}}}
	})
	if err := f.Compare(t.Context()); !strings.Contains(fmt.Sprint(err), "newest schema") || len(repairs) > 0 {
		t.Errorf("%d comparisons ended: %v", len(repairs), err)
	}
}

func TestWhatIsNoDifference(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	soon := "[office][expiration:" + time.Now().Add(45*time.Second).Format(time.RFC3339) + "]"
	const large = `doc:a#viewer@user:bob[office:{"hour":1,"limit":1152921504606846976}][expiration:2100-01-01T00:00:00Z]`
	u.write("doc:a#viewer@user:ann"+soon, large,
		`doc:a#viewer@user:cat[office][expiration:9999-12-31T23:59:59.123456789Z]`, "doc:a#viewer@user:dan[office][expiration:2001-01-01T00:00:00Z]")
	f := newFollower(u)
	f.faulty.Store(true) // the upstream's numbers are doubles, however they are spelt
	repairs := f.comparisons()
	f.start()
	stored := func() (tuples []string) {
		for tuple, err := range f.View().Tuples(t.Context(), index.Filter{SubjectType: "user", SubjectID: "bob"}, index.Position{}) {
			check(t, err)
			tuples = append(tuples, tuple.String())
		}
		return tuples
	}
	copied := stored()

	f.corrupt(index.Transaction{
		Schema:  strings.Replace(nodetest.DocSchema, "definition user {}\n", "", 1) + "\n\ndefinition user {\n}",
		Updates: updatesOf(t, `doc:a#viewer@user:bob[office:{"limit":1152921504606847000,"hour":1}][expiration:2100-01-01T00:00:00Z]`),
	})
	u.locked(func() { u.skew = 50 * time.Second }) // by which ann's tuple has expired
	before := f.View().Version()
	check(t, f.Compare(t.Context()))
	if wantRepairs(t, repairs, 0); f.View().Version() != before {
		t.Error("the comparison wrote to the tenant")
	}

	// The comparison on upgrade counts none of them either, but renews the spelling.
	at := ingest.Mirrored(f.View())
	check(t, f.Apply(t.Context(), &index.Transaction{Origin: index.Origin{After: f.View().Feed().Upstream, Upstream: at}}))
	u.hangUp()
	if wantRepairs(t, repairs, 0); !slices.Equal(stored(), copied) {
		t.Errorf("got %v, want %v", stored(), copied)
	}
}

// The first release takes what is stored for a token, and gives it to the upstream.
func TestAStoredTokenIsStillTheUpstreams(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	given := u.write()
	f := newFollower(u)
	f.start()
	stored := f.View().Feed().Upstream
	want, _ := base64.StdEncoding.DecodeString(given)
	got, err := base64.StdEncoding.DecodeString(stored)
	if covers, _ := token.Covers(stored, given); err != nil || !slices.Equal(got, want) || !covers || ingest.Mirrored(f.View()) != given {
		t.Errorf("%q is stored for %q: %v", stored, given, err)
	}
}

func TestANodeComparesByItselfAndCountsRepairs(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	u.write("doc:a#viewer@user:eve")
	followed := u.followed()
	followed.CompareInterval = 20 * time.Millisecond
	n := startNode(t, cluster.Config{Upstream: followed})
	awaitMetric := func(want string) {
		t.Helper()
		nodetest.Eventually(t, func() error {
			_, metrics := nodetest.HTTP(t, n.node, "GET /metrics", "")
			return unless(followed.Comparisons().Count > 0 && strings.Contains(metrics, want), fmt.Sprintf("no %q, at %+v", want, followed.Comparisons()))
		})
	}
	n.awaitEve(true, func() {})
	awaitMetric("rosette_upstream_repairs_total 0\n")

	u.locked(func() { u.rows = nil }) // as by a statement behind SpiceDB's back
	n.awaitEve(false, func() {})
	awaitMetric("rosette_upstream_repairs_total 1\n")
	r, err := n.Ingest.GetIngestStatus(t.Context(), &rosettev1.GetIngestStatusRequest{})
	if status := r.GetUpstream(); status.GetCompared() == nil || status.Repaired != 1 {
		t.Errorf("the status is %v: %v", status, err)
	}
}
