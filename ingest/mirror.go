package ingest

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/token"
	"github.com/rosette-index/rosette/internal/zed"
)

// A Mirror keeps one tenant equal to a server that speaks SpiceDB's API.
//
// The tenant's [index.Feed] holds the upstream's token up to which it has all
// changes. Only a checkpoint's token will do for that. On PostgreSQL, the token
// of a change is its transaction's snapshot, which lacks those that overlapped it.
type Mirror struct {
	Upstream grpc.ClientConnInterface
	// View returns the tenant's newest revision, and Apply makes transactions
	// durable and visible together.
	View   func() index.View
	Apply  func(context.Context, ...*index.Transaction) error
	Logger *slog.Logger
}

// copying starts the token of a tenant that is being copied.
const copying = "copying "

// partway returns such a token. Each transaction needs its own, so that one that
// comes late from an earlier attempt cannot slip in behind the next attempt's view.
func partway() string { return copying + rand.Text() }

// Mirrored returns the upstream's token that a view is exactly at. It is empty if
// the tenant mirrors nothing, or is in the middle of a copy.
func Mirrored(v index.View) string {
	if at := v.Feed().Upstream; !strings.HasPrefix(at, copying) {
		return at
	}
	return ""
}

// Head returns the token of all that an upstream has acknowledged.
func Head(ctx context.Context, upstream grpc.ClientConnInterface) (string, error) {
	return visit(ctx, upstream, zed.FullyConsistent())
}

// visit makes the smallest read that there is, and returns its token.
func visit(ctx context.Context, upstream grpc.ClientConnInterface, at *v1.Consistency) (string, error) {
	r, err := v1.NewSchemaServiceClient(upstream).ReflectSchema(ctx, &v1.ReflectSchemaRequest{
		Consistency: at, OptionalFilters: []*v1.ReflectionSchemaFilter{{OptionalDefinitionNameFilter: "no_such_definition"}},
	})
	return r.GetReadAt().GetToken(), err
}

// errLost means that changes cannot take the tenant on from its token.
var errLost = errors.New("the tenant must be copied again")

// Run follows the upstream, after copying it if need be, until something fails.
// It can be run again at once.
func (m *Mirror) Run(ctx context.Context) error {
	v := m.View()
	at := v.Feed().Upstream
	if at == "" && (v.Size() > 0 || v.Feed().Source != 0) {
		return errors.New("the tenant has tuples of its own, which a copy would delete: follow into another tenant, or delete this one")
	}
	if Mirrored(v) != "" {
		err := m.follow(ctx, at)
		if !errors.Is(err, errLost) {
			return err
		}
		m.Logger.Warn("copying the upstream again", "cause", err)
	}
	at, err := m.copy(ctx)
	if err != nil {
		return fmt.Errorf("copy: %w", err)
	}
	m.Logger.Info("copied the upstream", "tuples", m.View().Size())
	return m.follow(ctx, at)
}

func (m *Mirror) follow(ctx context.Context, at string) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if err := m.retained(ctx, at); err != nil {
		return err
	}
	stream, err := v1.NewWatchServiceClient(m.Upstream).Watch(ctx, &v1.WatchRequest{
		OptionalStartCursor: &v1.ZedToken{Token: at},
		OptionalUpdateKinds: []v1.WatchKind{
			v1.WatchKind_WATCH_KIND_INCLUDE_RELATIONSHIP_UPDATES, v1.WatchKind_WATCH_KIND_INCLUDE_SCHEMA_UPDATES, v1.WatchKind_WATCH_KIND_INCLUDE_CHECKPOINTS,
		},
	})
	held := &changes{from: at}
	for err == nil {
		var r *v1.WatchResponse
		if r, err = stream.Recv(); err != nil {
			return fmt.Errorf("watch: %w", err)
		}
		through := r.ChangesThrough.GetToken()
		if len(r.Updates) > 0 || r.SchemaUpdated {
			err = m.hold(ctx, held, r)
		}
		if err == nil && r.IsCheckpoint && through != "" && through != at && held.endAt(through) {
			if err = m.commit(ctx, held, through); err == nil {
				at, held = through, &changes{from: through}
			}
		}
	}
	return err
}

// retained makes sure that the upstream still has its history from a token on.
// Watch does not: from one that is too old, it passes over what has been collected.
func (m *Mirror) retained(ctx context.Context, at string) error {
	_, err := visit(ctx, m.Upstream, zed.At(at))
	return lostIfRefused(err)
}

func lostIfRefused(err error) error {
	if code := status.Code(err); code == codes.OutOfRange || code == codes.InvalidArgument || code == codes.FailedPrecondition {
		return fmt.Errorf("%w: %w", errLost, err)
	}
	return err
}

// changes are the transactions that have come since a checkpoint.
type changes struct {
	from         string
	transactions []*index.Transaction
	tokens       []string // of each
	updates      int
}

// endAt reports whether a checkpoint is past all the changes. After transactions
// that overlapped, one from PostgreSQL can fall short, and some are sent again.
func (c *changes) endAt(checkpoint string) bool {
	return !slices.ContainsFunc(append(c.tokens, c.from), func(t string) bool {
		covers, known := token.Covers(checkpoint, t)
		return known && !covers
	})
}

func (m *Mirror) hold(ctx context.Context, c *changes, r *v1.WatchResponse) error {
	author, _ := zed.AuthorOf(r.OptionalTransactionMetadata)
	tx := &index.Transaction{Author: author}
	if tx.Check() != nil { // which must not keep a revocation out
		tx.Author = index.Author{}
	}
	for _, given := range r.Updates {
		u, err := zed.UpdateOf(given)
		if err != nil {
			return err
		} else if u.Op == index.Create { // it may be sent again
			u.Op = index.Touch
		}
		tx.Updates = append(tx.Updates, u)
	}
	if c.updates += len(r.Updates) + 1; c.updates > index.MaxUpdates {
		return fmt.Errorf("%w: more than %d changes came without a checkpoint", errLost, index.MaxUpdates)
	}
	through := r.ChangesThrough.GetToken()
	c.transactions, c.tokens = append(c.transactions, tx), append(c.tokens, through)
	if !r.SchemaUpdated {
		return nil
	}
	var err error
	tx.Schema, err = m.schemaAt(ctx, through)
	return err
}

// schemaAt returns the schema at a token. Only the newest can be read as text, so
// after a second change, the way on is a copy.
func (m *Mirror) schemaAt(ctx context.Context, at string) (string, error) {
	schemas := v1.NewSchemaServiceClient(m.Upstream)
	newest, err := schemas.ReadSchema(ctx, &v1.ReadSchemaRequest{})
	if err != nil {
		return "", err
	}
	r, err := schemas.DiffSchema(ctx, &v1.DiffSchemaRequest{Consistency: zed.At(at), ComparisonSchema: newest.SchemaText})
	for _, d := range r.GetDiffs() {
		// SpiceDB reports a caveat as changed if it has only moved within the text.
		same := false
		if name := d.GetCaveatExprChanged().GetName(); name != "" {
			then, thenErr := m.caveatAt(ctx, name, at)
			now, nowErr := m.caveatAt(ctx, name, newest.ReadAt.GetToken())
			same, err = then != "" && then == now, cmp.Or(err, thenErr, nowErr)
		}
		if err == nil && !same {
			return "", fmt.Errorf("%w: the schema has changed again since", errLost)
		}
	}
	return newest.SchemaText, lostIfRefused(err)
}

// caveatAt returns a caveat's expression at a token.
func (m *Mirror) caveatAt(ctx context.Context, name, at string) (string, error) {
	r, err := v1.NewSchemaServiceClient(m.Upstream).ReflectSchema(ctx, &v1.ReflectSchemaRequest{
		Consistency: zed.At(at), OptionalFilters: []*v1.ReflectionSchemaFilter{{OptionalCaveatNameFilter: name}},
	})
	for _, c := range r.GetCaveats() {
		if c.Name == name {
			return c.Expression, nil
		}
	}
	return "", err
}

func (m *Mirror) commit(ctx context.Context, c *changes, through string) error {
	if err := m.retained(ctx, c.from); err != nil {
		return err
	}
	if len(c.transactions) == 0 {
		c.transactions = []*index.Transaction{{}}
	}
	// Should a crash or a refusal stop them halfway, the tenant is not at any token.
	after := c.from
	for i, tx := range c.transactions {
		if tx.Origin = (index.Origin{After: after, Upstream: partway()}); i == len(c.transactions)-1 {
			tx.Origin.Upstream = through
		}
		after = tx.Origin.Upstream
	}
	err := m.Apply(ctx, c.transactions...)
	if e, ok := errors.AsType[*index.Error](err); ok && e.Reason != index.MirroredTenant {
		return fmt.Errorf("%w: %w", errLost, err)
	}
	return err
}
