//go:build integration

package integration_test

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"
)

// firstRelease is the commit whose schema.sql is installed in the oldest stores.
const firstRelease = "92bed36"

// A database is a test's own, which belongs to the owner's role.
type database struct {
	*testing.T
	name string
}

func newDatabase(t *testing.T) database {
	d, superuser := database{t, freshName("db")}, openPool(t, superuserRole, 1)
	execSQL(t, superuser, "CREATE DATABASE "+d.name+" OWNER "+ownerRole)
	t.Cleanup(func() { execSQL(t, superuser, "DROP DATABASE "+d.name+" WITH (FORCE)") })
	return d
}

func (d database) url(role string) string {
	return strings.Replace(postgresURL(role), "/rosette?", "/"+d.name+"?", 1)
}

func (d database) connect(role string) *pgxpool.Pool {
	pool, err := pgxpool.New(d.Context(), d.url(role)+"&pool_max_conns=1")
	check(d, err)
	d.Cleanup(pool.Close)
	return pool
}

// try runs one of PostgreSQL's programs as the owner.
func (d database) try(input, program string, flags ...string) (string, error) {
	c := exec.CommandContext(d.Context(), program, append(flags, d.url(ownerRole))...)
	c.Stdin = strings.NewReader(input)
	output, err := c.CombinedOutput()
	return string(output), err
}

func (d database) run(input, program string, flags ...string) string {
	d.Helper()
	output, err := d.try(input, program, flags...)
	if err != nil {
		d.Fatalf("%s: %v\n%s", program, err, output)
	}
	return output
}

func (d database) psql(script string) { d.run(script, "psql", "-Xq", "-vON_ERROR_STOP=1") }

func sqlFile(t *testing.T, name string) string {
	text, err := os.ReadFile("../../deploy/postgres/" + name)
	check(t, err)
	return string(text)
}

func firstSchema(t *testing.T) string {
	text, err := exec.Command("git", "show", firstRelease+":deploy/postgres/schema.sql").Output()
	check(t, err)
	return string(text)
}

func TestPostgresDumpHasEveryTuple(t *testing.T) {
	for name, schema := range map[string]string{"new": sqlFile(t, "schema.sql"), "upgraded": firstSchema(t)} {
		t.Run(name, func(t *testing.T) {
			d := newDatabase(t)
			d.psql(schema + sqlFile(t, "feed.sql") + "CALL rosette.allow('app', '*');")
			app := d.connect(appRole) // which stays connected, with its plans
			commitSQL(t, app, "acme", touchAnn+touchBob+deleteBob)
			d.psql(sqlFile(t, "upgrade.sql"))
			commitSQL(t, app, "globex", touchAnn+touchBob+deleteAnn)

			for _, flags := range [][]string{nil, {"--enable-row-security"}} {
				restored := newDatabase(t)
				restored.psql(d.run("", "pg_dump", flags...))
				got := sqlColumn(t, restored.connect(superuserRole), "SELECT tenant || ' ' || rosette.key(t) FROM rosette.tuples t ORDER BY 1")
				if !slices.Equal(got, []string{"acme " + annViews, "globex " + bobViews}) {
					t.Errorf("with %v, the dump has %q", flags, got)
				}
				restored.wantGuarded()
			}
			d.wantGuarded()
		})
	}
}

// wantGuarded demands that tenants are kept apart, and that every write reaches the outbox.
func (d database) wantGuarded() {
	d.Helper()
	app, owner := d.connect(appRole), d.connect(ownerRole)
	for _, pool := range []*pgxpool.Pool{app, owner} {
		if none, one := visibleTenants(d.T, pool, "SELECT"), visibleTenants(d.T, pool, claimTenant("acme")); none != nil || !slices.Equal(one, []string{"acme"}) {
			d.Errorf("a role sees %q without a tenant, and %q with one", none, one)
		}
	}
	_, err := trySQL(d.Context(), app, "acme", "TABLE rosette.tuple_rows")
	wantSQLState(d.T, "reading the partition", err, sqlForbidden)
	execSQL(d.T, owner, "GRANT SELECT ON ALL TABLES IN SCHEMA rosette TO app")
	if got := sqlColumn(d.T, app, "SELECT tenant::text FROM rosette.tuple_rows"); len(got) > 0 {
		d.Errorf("after a careless grant, the role sees %q", got)
	}
	for _, sql := range []string{"TRUNCATE rosette.tuple_rows", "DELETE FROM rosette.tuple_rows"} {
		_, err := trySQL(d.Context(), d.connect(superuserRole), "acme", "SET LOCAL session_replication_role = replica;"+sql)
		wantSQLState(d.T, sql, err, sqlUnsupported, sqlForbidden)
	}
	token := commitSQL(d.T, app, "acme", deleteAnn)
	got := sqlColumn(d.T, owner, "SELECT entry::json #>> '{delete,0}' FROM rosette.outbox WHERE tenant = 'acme' AND sequence = 2")
	if token != "seq:2" || !slices.Equal(got, []string{annViews}) {
		d.Errorf("the deletion got %s, and its entry deletes %q", token, got)
	}
}

func TestPostgresUpgradedStoreIsLikeANewOne(t *testing.T) {
	const own = `CALL rosette.allow('app', '*'); GRANT SELECT (tenant) ON rosette.tuples TO debezium;
		CREATE POLICY no_bans ON rosette.tuples AS RESTRICTIVE FOR INSERT TO app WITH CHECK (relation <> 'banned');`
	fresh, old := newDatabase(t), newDatabase(t)
	fresh.psql(sqlFile(t, "schema.sql") + own)
	old.psql(firstSchema(t) + own + "CREATE VIEW everything AS TABLE rosette.tuples;")
	if output, err := old.try(sqlFile(t, "upgrade.sql"), "psql", "-Xq", "-vON_ERROR_STOP=1"); err == nil || !strings.Contains(output, "view public.everything") {
		t.Errorf("with a view on the table, the upgrade gave %v: %s", err, output)
	}
	old.psql("DROP VIEW everything;" + sqlFile(t, "upgrade.sql"))
	lines := func(d database) []string {
		return slices.DeleteFunc(strings.Split(d.run("", "pg_dump", "--schema-only"), "\n"), func(line string) bool {
			return strings.HasPrefix(line, `\`) // a random key
		})
	}
	want, got := lines(fresh), lines(old)
	for i := range max(len(want), len(got)) {
		if i >= min(len(want), len(got)) || want[i] != got[i] {
			t.Fatalf("the upgraded schema goes on with %q, and a new one with %q", got[i:min(i+3, len(got))], want[i:min(i+3, len(want))])
		}
	}
}
