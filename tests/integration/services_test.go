//go:build integration

// These tests run against real services, which deploy/local/services starts.
// They fail when the services are down: a skip would pass for a success.
package integration_test

import (
	"context"
	"crypto/rand"
	"net"
	"os/exec"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	brokerAddr     = "127.0.0.1:19092"
	changelogTopic = "rosette-changelog"
	postgresAddr   = "127.0.0.1:15432"
	connectAddr    = "127.0.0.1:18083"

	superuserRole = "postgres"
	ownerRole     = "rosette_owner" // ran schema.sql
	appRole       = "app"           // may act for every tenant
)

func postgresURL(role string) string {
	return "postgres://" + role + "@" + postgresAddr + "/rosette?sslmode=disable"
}

// services runs deploy/local/services. It may be called from a cleanup.
func services(t testing.TB, args ...string) {
	t.Helper()
	if output, err := exec.Command("../../deploy/local/services", args...).CombinedOutput(); err != nil {
		t.Fatalf("services %s: %v\n%s", strings.Join(args, " "), err, output)
	}
}

func requireBroker(t testing.TB) {
	t.Helper()
	conn, err := net.Dial("tcp", brokerAddr)
	if err != nil {
		t.Fatalf("%v\nstart Kafka with: deploy/local/services kafka start", err)
	}
	check(t, conn.Close())
}

// freshName returns a name, good for a tenant, a topic or a role, that no
// earlier run has used.
func freshName(prefix string) string {
	return prefix + "_" + strings.ToLower(rand.Text()[:12])
}

// openPool connects as a role, with at most size connections, until the test ends.
func openPool(t testing.TB, role string, size int32) *pgxpool.Pool {
	t.Helper()
	config, err := pgxpool.ParseConfig(postgresURL(role))
	if err != nil {
		t.Fatal(err)
	}
	config.MaxConns = size
	pool, err := pgxpool.NewWithConfig(context.Background(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(pool.Close)
	if err := pool.Ping(t.Context()); err != nil {
		t.Fatalf("%v\nstart PostgreSQL with: deploy/local/services postgres start", err)
	}
	return pool
}

// inTenant runs work in a transaction for a tenant and returns the token of the
// commit. An error from work rolls the transaction back.
func inTenant(ctx context.Context, pool *pgxpool.Pool, tenant string, work func(pgx.Tx) error) (string, error) {
	var token string
	err := pgx.BeginFunc(ctx, pool, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, "SELECT rosette.set_tenant($1)", tenant); err != nil {
			return err
		}
		if err := work(tx); err != nil {
			return err
		}
		return tx.QueryRow(ctx, "SELECT rosette.token()").Scan(&token)
	})
	if err != nil {
		return "", err
	}
	return token, nil
}

// trySQL is [inTenant] for one statement or, without arguments, several.
func trySQL(ctx context.Context, pool *pgxpool.Pool, tenant, sql string, args ...any) (string, error) {
	return inTenant(ctx, pool, tenant, func(tx pgx.Tx) error {
		_, err := tx.Exec(ctx, sql, args...)
		return err
	})
}

// commitSQL is [trySQL] for what must succeed.
func commitSQL(t testing.TB, pool *pgxpool.Pool, tenant, sql string, args ...any) string {
	t.Helper()
	token, err := trySQL(t.Context(), pool, tenant, sql, args...)
	if err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	return token
}
