//go:build integration

package integration_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"golang.org/x/sync/errgroup"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
)

// The SQLSTATEs of the store's refusals.
const (
	sqlForbidden   = "42501"
	sqlBadState    = "25000"
	sqlUnsupported = "0A000"
	sqlTooLarge    = "54000"
	sqlCheck       = "23514"
	sqlBadData     = "22" // the whole class
)

const (
	annViews = "doc:a#viewer@user:ann"
	bobViews = "doc:a#viewer@user:bob"

	touchAnn  = "SELECT rosette.touch('" + annViews + "');"
	touchBob  = "SELECT rosette.touch('" + bobViews + "');"
	deleteAnn = "SELECT rosette.delete('" + annViews + "');"
	deleteBob = "SELECT rosette.delete('" + bobViews + "');"

	insertTuples = "INSERT INTO rosette.tuples (object_type, object_id, relation, subject_type, subject_id) "
)

// A relationStore is one fresh tenant's part of the database.
type relationStore struct {
	t              *testing.T
	tenant         string
	app, superuser *pgxpool.Pool
}

func newRelationStore(t *testing.T) *relationStore {
	return &relationStore{t, freshName("sql"), openPool(t, appRole, 8), openPool(t, superuserRole, 1)}
}

func (s *relationStore) commit(sql string, args ...any) string {
	s.t.Helper()
	return commitSQL(s.t, s.app, s.tenant, sql, args...)
}

// entries reads the outbox as Rosette would.
func (s *relationStore) entries() []ingest.Entry {
	s.t.Helper()
	var entries []ingest.Entry
	for _, text := range sqlColumn(s.t, s.superuser, "SELECT entry FROM rosette.outbox WHERE tenant = $1 ORDER BY sequence", s.tenant) {
		entry, err := ingest.ParseEntry([]byte(text))
		if err == nil {
			_, err = entry.Transaction()
		}
		if err != nil {
			s.t.Fatalf("Rosette would refuse %.300s: %v", text, err)
		}
		entries = append(entries, entry)
	}
	return entries
}

// wantLast compares the newest entry, but for its time.
func (s *relationStore) wantLast(want ingest.Entry) {
	s.t.Helper()
	entries := s.entries()
	if len(entries) == 0 {
		s.t.Fatal("the outbox is empty")
	}
	got := entries[len(entries)-1]
	if time.Since(got.Time).Abs() > 10*time.Minute {
		s.t.Errorf("the entry's time is %v", got.Time)
	}
	if got.Time = (time.Time{}); !reflect.DeepEqual(got, want) {
		s.t.Errorf("the last entry is\n%+v, want\n%+v", got, want)
	}
}

// wantReplay demands that the entries count from 1 and add up to the table.
func (s *relationStore) wantReplay(count int) {
	s.t.Helper()
	entries := s.entries()
	if len(entries) != count {
		s.t.Errorf("the outbox has %d entries, want %d", len(entries), count)
	}
	replayed := map[string]string{}
	for i, entry := range entries {
		if entry.Sequence != uint64(i+1) {
			s.t.Fatalf("entry %d has sequence %d", i+1, entry.Sequence)
		}
		seen := map[string]bool{}
		for j, tuple := range slices.Concat(entry.Touch, entry.Delete) {
			key, _, _ := strings.Cut(tuple, "[")
			if seen[key] {
				s.t.Errorf("entry %d names %s twice", entry.Sequence, key)
			}
			seen[key] = true
			if replayed[key] = tuple; j >= len(entry.Touch) {
				delete(replayed, key)
			}
		}
	}
	stored := sqlColumn(s.t, s.superuser,
		"SELECT rosette.key(t) || rosette.conditions(t) FROM rosette.tuples t WHERE tenant = $1", s.tenant)
	slices.Sort(stored)
	if got := slices.Sorted(maps.Values(replayed)); !slices.Equal(got, stored) {
		s.t.Errorf("the entries add up to\n%q, and the table holds\n%q", got, stored)
	}
}

// newRole connects as a new role that is allowed the given tenants.
func (s *relationStore) newRole(tenants ...string) *pgxpool.Pool {
	s.t.Helper()
	role := freshName("role")
	execSQL(s.t, s.superuser, "CREATE ROLE "+role+" LOGIN")
	s.t.Cleanup(func() {
		execSQL(s.t, s.superuser, fmt.Sprintf(
			"DELETE FROM rosette.tenant_roles WHERE role = '%s'::regrole; DROP OWNED BY %[1]s; DROP ROLE %[1]s", role))
	})
	owner := openPool(s.t, ownerRole, 1)
	for _, tenant := range tenants {
		execSQL(s.t, owner, "CALL rosette.allow($1::text::regrole, $2)", role, tenant)
	}
	return openPool(s.t, role, 1)
}

func execSQL(t *testing.T, pool *pgxpool.Pool, sql string, args ...any) {
	t.Helper()
	// Cleanups call this, after the test's context has ended.
	if _, err := pool.Exec(context.Background(), sql, args...); err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
}

func sqlColumn(t *testing.T, pool *pgxpool.Pool, sql string, args ...any) []string {
	t.Helper()
	rows, _ := pool.Query(t.Context(), sql, args...)
	column, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	return column
}

// wantSQLState demands an error whose code begins with one of those given.
func wantSQLState(t *testing.T, what string, err error, codes ...string) {
	t.Helper()
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	if !ok || !slices.ContainsFunc(codes, func(code string) bool { return strings.HasPrefix(refusal.Code, code) }) {
		t.Errorf("%.200s: got %v, want SQLSTATE %v", what, err, codes)
	}
}

// claimTenant names a tenant without rosette.set_tenant, which would object.
func claimTenant(tenant string) string {
	return "SELECT set_config('rosette.tenant', '" + tenant + "', true);"
}

// visibleTenants returns whose rows a transaction sees after the given statements.
func visibleTenants(t *testing.T, pool *pgxpool.Pool, prelude string) []string {
	t.Helper()
	var tenants []string
	err := pgx.BeginFunc(t.Context(), pool, func(tx pgx.Tx) error {
		if _, err := tx.Exec(t.Context(), prelude); err != nil {
			return err
		}
		return tx.QueryRow(t.Context(), "SELECT array_agg(DISTINCT tenant::text) FROM rosette.tuples").Scan(&tenants)
	})
	if err != nil {
		t.Fatalf("%s: %v", prelude, err)
	}
	return tenants
}

var everySQLWrite = []string{
	touchBob, deleteAnn,
	insertTuples + "VALUES ('doc', 'b', 'viewer', 'user', 'eve')",
	"UPDATE rosette.tuples SET subject_id = 'eve'",
	"DELETE FROM rosette.tuples",
	"SELECT rosette.set_schema('definition user {}')",
	"SELECT rosette.token()",
}

func TestPostgresRolesKeepToTheirTenants(t *testing.T) {
	ours, theirs := newRelationStore(t), newRelationStore(t)
	theirs.commit(touchAnn)
	role := ours.newRole(ours.tenant)
	commitSQL(t, role, ours.tenant, touchAnn)

	if got := visibleTenants(t, role, claimTenant(ours.tenant)); !slices.Equal(got, []string{ours.tenant}) {
		t.Errorf("in its own tenant, the role sees %q", got)
	}
	for _, claim := range []string{theirs.tenant, "*", ""} {
		if got := visibleTenants(t, role, claimTenant(claim)); got != nil {
			t.Errorf("claiming %q, the role sees %q", claim, got)
		}
		for _, write := range everySQLWrite {
			_, err := role.Exec(t.Context(), claimTenant(claim)+write)
			wantSQLState(t, "claiming "+claim+", "+write, err, sqlForbidden)
		}
	}
	for _, sql := range []string{
		"SELECT rosette.set_tenant('" + theirs.tenant + "')",
		"INSERT INTO rosette.tuples VALUES ('" + theirs.tenant + "', 'doc', 'b', 'viewer', 'user', 'eve')",
		"UPDATE rosette.tuples SET tenant = '" + theirs.tenant + "'",
		"CALL rosette.allow(current_user::text::regrole, '*')",
		"SET ROLE " + appRole,
		"TABLE rosette.outbox", "TABLE rosette.tenants", "TABLE rosette.tenant_roles",
	} {
		_, err := trySQL(t.Context(), role, ours.tenant, sql)
		wantSQLState(t, sql, err, sqlForbidden)
	}
	// SET ROLE narrows a connection that logged in with more.
	narrow := "SET LOCAL ROLE " + role.Config().ConnConfig.User + ";"
	if got := visibleTenants(t, ours.superuser, narrow+claimTenant(theirs.tenant)); got != nil {
		t.Errorf("after SET ROLE, the role sees %q", got)
	}
	ours.wantReplay(1)
	theirs.wantReplay(1)
}

func TestPostgresRoleOfSeveralTenants(t *testing.T) {
	a, b := newRelationStore(t), newRelationStore(t)
	role := a.newRole(a.tenant, b.tenant)
	commitSQL(t, role, a.tenant, touchAnn)
	commitSQL(t, role, b.tenant, touchBob)
	if got := visibleTenants(t, role, claimTenant(b.tenant)); !slices.Equal(got, []string{b.tenant}) {
		t.Errorf("acting for %s, the role sees %q", b.tenant, got)
	}
	_, err := trySQL(t.Context(), role, freshName("sql"), touchAnn)
	wantSQLState(t, "a third tenant", err, sqlForbidden)
	_, err = trySQL(t.Context(), role, a.tenant, touchBob+claimTenant(b.tenant)+touchAnn)
	wantSQLState(t, "two tenants in one transaction", err, sqlBadState)
	a.wantReplay(1)
	b.wantReplay(1)
}

func TestPostgresPooledConnectionForgetsItsTenant(t *testing.T) {
	// The owner too, since row-level security is forced.
	for _, role := range []string{appRole, ownerRole} {
		t.Run(role, func(t *testing.T) {
			s, pool := newRelationStore(t), openPool(t, role, 1)
			backend := sqlColumn(t, pool, "SELECT pg_backend_pid()::text")
			for _, end := range []string{"COMMIT", "ROLLBACK"} {
				execSQL(t, pool, "BEGIN; SELECT rosette.set_tenant('"+s.tenant+"', 'user:admin', 'why');"+touchAnn+end)
				if got := visibleTenants(t, pool, "SELECT"); got != nil {
					t.Errorf("after %s, the connection sees %q", end, got)
				}
				for _, write := range everySQLWrite {
					_, err := pool.Exec(t.Context(), write)
					wantSQLState(t, "after "+end+", "+write, err, sqlForbidden)
				}
			}
			execSQL(t, pool, claimTenant(s.tenant)+touchBob)
			s.wantLast(ingest.Entry{Sequence: 2, Touch: []string{bobViews}})
			if !slices.Equal(backend, sqlColumn(t, pool, "SELECT pg_backend_pid()::text")) {
				t.Error("the pool changed its connection, so nothing was proved")
			}
		})
	}
}

func TestPostgresSendsTheNetEffect(t *testing.T) {
	ann, bob := []string{annViews}, []string{bobViews}
	// Each case starts with annViews stored.
	for name, c := range map[string]struct {
		sql           string
		touch, delete []string
	}{
		"nothing":           {sql: "SELECT"},
		"both":              {sql: touchBob + deleteAnn, touch: bob, delete: ann},
		"touch then delete": {sql: touchBob + deleteBob},
		"delete then touch": {sql: deleteAnn + touchAnn},
		"no change":         {sql: touchAnn + deleteBob},
		"conditions twice": {
			sql:   "SELECT rosette.touch('" + annViews + "[one]'); SELECT rosette.touch('" + annViews + "[two]')",
			touch: []string{annViews + "[two]"},
		},
		"conditions twice in a call": {
			sql:   "SELECT rosette.touch('" + annViews + "[two]', '" + annViews + "#...[one]')",
			touch: []string{annViews + "[one]"},
		},
		"conditions then delete": {sql: "UPDATE rosette.tuples SET caveat = 'one';" + deleteAnn, delete: ann},
		"insert":                 {sql: insertTuples + "VALUES ('doc', 'a', 'viewer', 'user', 'bob')", touch: bob},
		"update of the key":      {sql: "UPDATE rosette.tuples SET subject_id = 'bob'", touch: bob, delete: ann},
		"delete":                 {sql: "DELETE FROM rosette.tuples", delete: ann},
		"one statement": {
			sql: "WITH gone AS (DELETE FROM rosette.tuples RETURNING *) " + insertTuples +
				"SELECT 'doc', 'a', 'viewer', 'user', unnest('{ann,bob}'::text[]) FROM gone",
			touch: bob,
		},
		"nested statements": {
			sql: insertTuples + "VALUES ('doc', 'a', 'viewer', 'user', 'bob') RETURNING rosette.delete('" + bobViews + "')",
		},
		"first write undone":    {sql: "SAVEPOINT s;" + deleteAnn + "ROLLBACK TO s;" + touchBob, touch: bob},
		"later write undone":    {sql: touchBob + "SAVEPOINT s;" + deleteAnn + "ROLLBACK TO s", touch: bob},
		"immediate constraints": {sql: "SET CONSTRAINTS ALL IMMEDIATE;" + touchBob + deleteAnn, touch: bob, delete: ann},
		"publication undone": {
			sql:   touchBob + "SAVEPOINT s; SET CONSTRAINTS ALL IMMEDIATE; ROLLBACK TO s;" + deleteAnn,
			touch: bob, delete: ann,
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newRelationStore(t)
			s.commit(touchAnn)
			if token := s.commit(c.sql); token != "seq:2" {
				t.Errorf("the token is %s", token)
			}
			s.wantLast(ingest.Entry{Sequence: 2, Touch: c.touch, Delete: c.delete})
			s.wantReplay(2)
		})
	}
}

func TestPostgresSendsSchemaActorAndReason(t *testing.T) {
	s := newRelationStore(t)
	const schema = "definition user {}\n// \"é\" \\\ndefinition doc { relation viewer: user }"
	s.commit("SET LOCAL timezone = 'Asia/Tokyo'; SELECT rosette.set_tenant('" + s.tenant + "', 'user:admin', 'a new start');" +
		"SELECT rosette.set_schema('definition draft {}'); SELECT rosette.set_schema($$" + schema + "$$);" + touchAnn)
	s.wantLast(ingest.Entry{Sequence: 1, Actor: "user:admin", Reason: "a new start", Schema: schema, Touch: []string{annViews}})
	s.commit(deleteAnn)
	s.wantLast(ingest.Entry{Sequence: 2, Delete: []string{annViews}})
}

func TestPostgresConcurrentWritersLeaveNoGap(t *testing.T) {
	const writers, rounds = 8, 50
	s, seed := newRelationStore(t), rand.Uint64()
	t.Logf("seed %d", seed)
	errUndo := errors.New("roll back")
	var commits atomic.Int64
	group, ctx := errgroup.WithContext(t.Context())
	for writer := range uint64(writers) {
		group.Go(func() error {
			random := rand.New(rand.NewPCG(seed, writer))
			for range rounds {
				token, err := inTenant(ctx, s.app, s.tenant, func(tx pgx.Tx) error {
					// Few tuples in any order, which would deadlock on row locks alone.
					for _, doc := range random.Perm(5)[:3] {
						sql := []string{
							"SELECT rosette.touch('doc:%d#viewer@user:ann')",
							"SELECT rosette.delete('doc:%d#viewer@user:ann')",
							"UPDATE rosette.tuples SET expires = clock_timestamp() WHERE object_id = '%d'",
						}[random.IntN(3)]
						if _, err := tx.Exec(ctx, fmt.Sprintf(sql, doc)); err != nil {
							return err
						}
					}
					if random.IntN(4) == 0 {
						return errUndo
					}
					return nil
				})
				if errors.Is(err, errUndo) {
					continue
				} else if err != nil {
					return err
				}
				commits.Add(1)
				// Had commits been out of order, some snapshot would hold a gap.
				var whole bool
				err = s.superuser.QueryRow(ctx, `SELECT count(*) = max(sequence) AND bool_or('seq:' || sequence = $2)
					FROM rosette.outbox WHERE tenant = $1`, s.tenant, token).Scan(&whole)
				if err != nil {
					return err
				} else if !whole {
					return fmt.Errorf("after %s, the outbox lacks an entry", token)
				}
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		t.Fatal(err)
	}
	s.wantReplay(int(commits.Load()))
}

func TestPostgresTenantsDoNotWaitForEachOther(t *testing.T) {
	a, b := newRelationStore(t), newRelationStore(t)
	_, err := inTenant(t.Context(), a.app, a.tenant, func(tx pgx.Tx) error {
		if _, err := tx.Exec(t.Context(), touchAnn); err != nil {
			return err
		}
		_, err := trySQL(t.Context(), b.app, b.tenant, "SET LOCAL lock_timeout = '1s';"+touchBob)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	a.wantReplay(1)
	b.wantReplay(1)
}

func TestPostgresNothingBypassesTheOutbox(t *testing.T) {
	s, other := newRelationStore(t), newRelationStore(t)
	s.commit(touchAnn)
	other.commit(touchAnn)
	for _, c := range []struct {
		pool      *pgxpool.Pool
		sql, code string
	}{
		{s.app, "TRUNCATE rosette.tuples", sqlForbidden},
		{s.app, "ALTER TABLE rosette.tuples DISABLE TRIGGER note_change", sqlForbidden},
		{s.app, touchBob + "DELETE FROM rosette.draft_changes", sqlForbidden},
		{s.app, touchBob + "DELETE FROM rosette.drafts", sqlForbidden},
		{s.app, "INSERT INTO rosette.outbox VALUES ('" + s.tenant + "', 9, '{}')", sqlForbidden},
		{s.app, touchBob + "SET CONSTRAINTS ALL IMMEDIATE;" + deleteAnn, sqlBadState},
		{s.app, `CREATE TEMP TABLE forged (LIKE rosette.tuples);
			CREATE TRIGGER forge AFTER INSERT ON forged FOR EACH ROW EXECUTE FUNCTION rosette.note_change()`, sqlForbidden},
		{s.superuser, "TRUNCATE rosette.tuples", sqlUnsupported},
		{s.superuser, "DELETE FROM rosette.tuples WHERE tenant = '" + other.tenant + "'", sqlForbidden},
	} {
		_, err := trySQL(t.Context(), c.pool, s.tenant, c.sql)
		wantSQLState(t, c.sql, err, c.code)
	}
	s.wantReplay(1)
	other.wantReplay(1)

	_, err := inTenant(t.Context(), s.superuser, s.tenant, func(tx pgx.Tx) error {
		if _, err := tx.Exec(t.Context(), "SET LOCAL session_replication_role = replica"); err != nil {
			return err
		}
		_, err := tx.Conn().PgConn().CopyFrom(t.Context(), strings.NewReader("doc,a,viewer,user,bob\n"),
			"COPY rosette.tuples (object_type, object_id, relation, subject_type, subject_id) FROM STDIN (FORMAT csv)")
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	s.wantLast(ingest.Entry{Sequence: 2, Touch: []string{bobViews}})
}

// Rosette's parser is the judge: SQL takes what it takes, with the same meaning.
func TestPostgresReadsTuplesAsRosetteDoes(t *testing.T) {
	long := func(n int) string { return strings.Repeat("a", n) }
	path := func(n int) string { return long(64) + "/" + long(n-65) }
	texts := []string{
		"", "doc:a", "doc:a#viewer", "doc:a@user:b", "doc#a:viewer@user:b", "doc:#viewer@user:b", "doc:a#@user:b",
		"doc:a#viewer@user:b#", "doc:a#viewer@user:b#...", "doc:a#viewer@group:b#member", "doc:a#viewer@group:b#member#more",
		"doc:a#viewer@user:*", "doc:a#viewer@user:*#...", "doc:*#viewer@user:b", "doc:a#viewer@group:*#member",
		path(128) + ":" + long(1024) + "#" + long(64) + "@" + path(128) + ":" + long(1024) + "#" + long(64),
	}
	for _, name := range []string{"ab", "abc", "a_1", "ab_", "_ab", "1ab", "Abc", "abé", "abc\n", "abc/def", "abc/de", "abc/", "/abc",
		long(64), long(65), path(128), path(129)} {
		texts = append(texts, name+":a#viewer@user:b", "doc:a#"+name+"@user:b", "doc:a#viewer@"+name+":b",
			"doc:a#viewer@user:b#"+name, annViews+"["+name+"]")
	}
	for _, id := range []string{"aZ9/_|-=+", "a.b", "a,b", "a b", "a*", "é", "a\n", "a:b", "a@b", "a]", long(1024), long(1025)} {
		texts = append(texts, "doc:"+id+"#viewer@user:b", "doc:a#viewer@user:"+id)
	}
	for _, conditions := range []string{
		"[", "[]", "[cav", "[cav]x", "[cav][cav]", "[cav:]", "[cav:{}]", "[cav:[]]", "[cav:1]", "[cav:{a}]", "[:{}]",
		`[cav:{"a":[1,null,{"b":"é"}]}]`, `[cav:{"a":"}][expiration:2030-01-31T12:00:00Z]"}]`, `[expiration:{"a":1}]`,
		`[cav:{"a":"` + long(65000) + `"}]`, `[cav:{"a":"` + long(65536) + `"}]`,
		`[cav:{"a":` + strings.Repeat("[", 10001) + strings.Repeat("]", 10001) + `}]`,
		"[expiration:2030-01-31T12:00:00Z]", `[cav:{"a":1}][expiration:2030-01-31T12:00:00.25+05:30]`,
		"[expiration:2030-01-31T12:00:00Z][cav]", "[expiration:tomorrow]", "[expiration:2030-01-31T12:00:00]",
		"[expiration:2030-02-30T12:00:00Z]", "[expiration:0001-01-01T00:00:00Z]", "[expiration:0001-01-01T00:00:01Z]",
		"[expiration:9999-12-31T23:59:59Z]", "[expiration:9999-12-31T23:59:59-01:00]",
	} {
		texts = append(texts, annViews+conditions)
	}

	s := newRelationStore(t)
	for _, text := range texts {
		s.tenant = freshName("sql")
		_, err := trySQL(t.Context(), s.app, s.tenant, "SELECT rosette.touch($1)", text)
		want, refusal := index.ParseTuple(text)
		if refusal != nil {
			wantSQLState(t, text, err, sqlBadData, sqlCheck)
			continue
		} else if err != nil {
			t.Errorf("%.200s: %v", text, err)
			continue
		}
		if got, _ := index.ParseTuple(s.entries()[0].Touch[0]); got != want {
			t.Errorf("%.200s was sent as %.200s", text, got)
		}
		s.commit("SELECT rosette.delete($1)", text)
		want.Caveat, want.Context, want.Expires = "", "", time.Time{}
		s.wantLast(ingest.Entry{Sequence: 2, Delete: []string{want.String()}})
	}
}

func TestPostgresRefusesBadInput(t *testing.T) {
	s := newRelationStore(t)
	s.commit(touchAnn)
	for sql, code := range map[string]string{
		"UPDATE rosette.tuples SET subject_id = 'a@b'":             sqlCheck,
		"UPDATE rosette.tuples SET relation = ''":                  sqlCheck,
		"UPDATE rosette.tuples SET caveat = ''":                    sqlCheck,
		"UPDATE rosette.tuples SET context = '{}'":                 sqlCheck,
		"UPDATE rosette.tuples SET caveat = 'cav', context = '[]'": sqlCheck,
		"UPDATE rosette.tuples SET expires = 'infinity'":           sqlCheck,
		"SELECT rosette.touch(NULL::text)":                         sqlBadData,
		"SELECT rosette.delete('doc:a#viewer')":                    sqlBadData,
		"SELECT rosette.set_schema('')":                            sqlBadData,
		"SELECT rosette.set_schema(repeat('é', 500000))":           sqlTooLarge,

		insertTuples + "SELECT 'doc', repeat('a', 990) || n, 'viewer', 'user', 'ann' FROM generate_series(1, 1000) n": sqlTooLarge,
	} {
		_, err := trySQL(t.Context(), s.app, s.tenant, sql)
		wantSQLState(t, sql, err, code)
	}
	for _, tenant := range []string{"*", "a b", "a/b", "é", strings.Repeat("a", 129)} {
		_, err := s.app.Exec(t.Context(), claimTenant(tenant)+"SELECT rosette.token()")
		wantSQLState(t, "tenant "+tenant, err, sqlCheck)
	}
	if token := s.commit(touchBob); token != "seq:2" {
		t.Errorf("after the refusals, the token is %s", token)
	}
	s.wantReplay(2)
}

func TestPostgresOutboxIsBounded(t *testing.T) {
	const kept, extra = 1000, 5
	s := newRelationStore(t)
	for range kept + extra {
		s.commit("SET LOCAL synchronous_commit = off")
	}
	if entries := s.entries(); len(entries) != kept || entries[0].Sequence != extra+1 {
		t.Errorf("the outbox has %d entries, from %d", len(entries), entries[0].Sequence)
	}
	if left := sqlColumn(t, s.superuser, "SELECT tenant FROM rosette.drafts UNION ALL SELECT key FROM rosette.draft_changes"); len(left) > 0 {
		t.Errorf("drafts outlived their transactions: %q", left)
	}
}

func TestPostgresRestartKeepsTheSequence(t *testing.T) {
	s := newRelationStore(t)
	s.commit(touchAnn)
	_, err := inTenant(t.Context(), s.app, s.tenant, func(tx pgx.Tx) error {
		if _, err := tx.Exec(t.Context(), deleteAnn); err != nil {
			t.Fatal(err)
		}
		services(t, "postgres", "stop")
		services(t, "postgres", "start")
		return nil
	})
	if err == nil {
		t.Fatal("a transaction outlived the server")
	}
	s.app.Reset()
	s.superuser.Reset()
	if token := s.commit(touchBob); token != "seq:2" {
		t.Errorf("after the restart, the token is %s", token)
	}
	s.wantReplay(2)
}
