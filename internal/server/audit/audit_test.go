package audit_test

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/audit"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

var check = nodetest.Check

// logOf returns a log with a grant for each reason, and then Bob's erasure.
func logOf(t *testing.T, reasons ...string) audit.Records {
	db, err := index.Open("index", index.Options{FS: vfs.NewMem(), CacheSize: 8 << 20})
	check(t, err)
	t.Cleanup(func() { check(t, db.Close()) })
	apply := func(tx index.Transaction) {
		_, err := db.Apply("acme", &tx, time.Now())
		check(t, err)
	}
	apply(index.Transaction{Schema: nodetest.DocSchema})
	for i, reason := range reasons {
		tuple, err := index.ParseTuple(fmt.Sprintf(`doc:%d#viewer@user:%s[office:{"limit":9}][expiration:2100-01-01T00:00:00Z]`, i, []string{"bob", "ann"}[i%2]))
		check(t, err)
		by := index.Author{Key: "k1", Address: "10.0.0.1", Actor: "user:admin", Reason: reason, Metadata: `{"a":1}`, Stated: time.Now()}
		apply(index.Transaction{Sequence: uint64(i + 1), Author: by, Updates: []index.Update{{Op: index.Touch, Tuple: tuple}}})
	}
	apply(index.Transaction{Erase: "user:bob"})
	return func(yield func(*index.AuditRecord, error) bool) {
		for r, err := range db.View("acme", time.Now()).Audit(t.Context(), index.AuditFilter{}) {
			yield(&r, err)
		}
	}
}

func linesOf(t *testing.T, log audit.Records) []string {
	var b strings.Builder
	check(t, audit.WriteJSONL(&b, log))
	return slices.Collect(strings.Lines(b.String()))
}

func verify(lines []string, anchor *audit.Anchor) (*audit.Verifier, error) {
	v := &audit.Verifier{Anchor: anchor}
	return v, v.Verify(audit.ReadJSONL(strings.NewReader(strings.Join(lines, ""))))
}

func TestAnyTamperingIsDetected(t *testing.T) {
	lines := linesOf(t, logOf(t, "one", "two", "three"))
	v, err := verify(lines, nil)
	check(t, err)
	anchor := &audit.Anchor{Records: v.Records, Hash: v.Head}
	_, err = verify(lines, anchor)
	check(t, err)
	wantBreach := func(what string, lines []string, anchor *audit.Anchor) {
		t.Helper()
		if _, err := verify(lines, anchor); !errors.As(err, new(*audit.Breach)) {
			t.Errorf("%s: got %v", what, err)
		}
	}
	with := func(i int, line string) []string { return slices.Replace(slices.Clone(lines), i, i+1, line) }
	for i, line := range lines {
		for at := range len(line) - 1 {
			changed := line[at] ^ 1
			if line[at+1] == '=' { // the low bits of base64's last digit mean nothing
				changed = map[bool]byte{false: 'A', true: 'Q'}[line[at] == 'A']
			}
			wantBreach(fmt.Sprintf("byte %d of %s", at, line), with(i, line[:at]+string(changed)+line[at+1:]), nil)
		}
		wantBreach("a tail cut off", lines[:i], anchor)
		wantBreach("a repeat", with(i, line+line), nil)
		wantBreach("a field that no hash covers", with(i, `{"approvedBy":"ann",`+line[1:]), nil)
		wantBreach("a field given twice", with(i, `{"kind":"key",`+line[1:]), nil)
		for j := range i {
			wantBreach("a removal", with(j, ""), nil)
			swapped := with(j, line)
			swapped[i] = lines[j]
			wantBreach("a swap", swapped, nil)
		}
	}
	wantBreach("a chain made anew", linesOf(t, logOf(t, "one", "2", "three")), anchor)
	wantBreach("texts blanked out without an erasure", lines[:len(lines)-1], nil)
}

func TestAnAnchorHasOneSigner(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	made, err := audit.MakeKey(path)
	check(t, err)
	key, err := audit.ReadKey(path)
	check(t, err)
	if _, err := audit.MakeKey(path); err == nil || !made.Equal(key) {
		t.Fatal("the key was not kept")
	}
	a := audit.Anchor{Tenant: "acme", Records: 7, Hash: []byte{1}, Time: time.Now()}
	a.Sign(key)
	signer, shortened, forged := a.Signer, a, a
	check(t, a.Check(signer))
	other, err := audit.MakeKey(path + "2")
	check(t, err)
	shortened.Records--
	if forged.Sign(other); shortened.Check(signer) == nil || forged.Check(signer) == nil {
		t.Error("a false anchor passes")
	}
}

func TestCSVStartsNoFormula(t *testing.T) {
	reasons := []string{`=HYPERLINK("x")`, "+1", "-1", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\r\n=1", `"=1`, "＝1", "well-known, a=b"}
	var b bytes.Buffer
	check(t, audit.WriteCSV(&b, logOf(t, reasons...)))
	rows, err := csv.NewReader(&b).ReadAll()
	check(t, err)
	formula, column := regexp.MustCompile(`(^|[;,\t\n])[\s"]*[=+@＝-]`), slices.Index(rows[0], "reason")
	for i, reason := range reasons {
		cell := rows[i+2][column]
		if formula.MatchString(cell) || strings.ReplaceAll(cell, "'", "") != strings.ReplaceAll(reason, "\r", "") {
			t.Errorf("%q is written as %q", reason, cell)
		}
	}
}

func TestAFullQueueRefusesAndLosesNothing(t *testing.T) {
	var broken atomic.Bool
	var written atomic.Int64
	broken.Store(true)
	registry := prometheus.NewRegistry()
	q := audit.NewQueue(func(_ context.Context, log audit.Log, records []index.AuditRecord) error {
		if log.Tenant == "stuck" && broken.Load() {
			return errors.New("no quorum")
		}
		written.Add(int64(len(records)))
		return nil
	}, slog.New(slog.DiscardHandler), registry)
	r, stuck, taken := index.AuditRecord{Items: make([]index.AuditItem, 1000)}, audit.Log{Tenant: "stuck"}, [2]int{}
	for i, sensitive := range []bool{false, true} {
		for q.Add(stuck, r, sensitive) {
			taken[i]++
		}
	}
	if taken != [2]int{100, 100} || !q.Add(audit.Log{Tenant: "other"}, r, true) {
		t.Errorf("it took %v samples and sensitive records, or none of another tenant's", taken)
	}
	broken.Store(false)
	if q.Close(); written.Load() != 201 {
		t.Errorf("%d records were written", written.Load())
	}
	families, err := registry.Gather()
	check(t, err)
	for _, m := range families[0].Metric {
		if kind := m.Label[0].GetValue(); kind != "write" && m.Counter.GetValue() != 1 {
			t.Errorf("%v were counted as %s", m.Counter.GetValue(), kind)
		}
	}
}
