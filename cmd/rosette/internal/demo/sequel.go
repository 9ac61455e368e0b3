package demo

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/remote"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

var (
	// guarded is the company's second schema. With it from the start, the load
	// itself would have needed approval.
	guarded = "use expiration\n\ncaveat office_hours(hour int) { hour >= 9 && hour < 18 }\n\n" + strings.NewReplacer(
		"  relation admin: user\n", "  // @privileged\n  relation admin: user\n",
		"member: user | team#member\n", "member: user | user with expiration | team#member\n",
		"  relation viewer: user\n", "  relation viewer: user | user with expiration | user with office_hours\n",
	).Replace(schema)

	// candidate is a third, which is only on trial.
	candidate = strings.Replace(guarded, "permission view = viewer + edit", "permission view = edit", 1)
)

// Keys are the secrets of the company's own API keys.
type Keys struct{ Reader, Writer string }

// Continue follows [Run] with what gives the console something to show: changes
// with reasons, a proposal that waits, a second tenant, and a schema on trial.
// The target has the root key.
func Continue(ctx context.Context, conn *remote.Conn, target remote.Target) (Keys, error) {
	reader, readerErr := conn.Keys.CreateKey(ctx, &rosettev1.CreateKeyRequest{Role: rosettev1.Role_ROLE_READER, Note: "support desk"})
	writer, writerErr := conn.Keys.CreateKey(ctx, &rosettev1.CreateKeyRequest{Role: rosettev1.Role_ROLE_WRITER, Note: "team leads"})
	if err := errors.Join(readerErr, writerErr); err != nil {
		return Keys{}, fmt.Errorf("make keys: %w", err)
	}
	for _, entry := range changes(time.Now()) {
		if _, err := conn.Changelog.Write(ctx, &rosettev1.WriteRequest{Entry: entry}); err != nil {
			return Keys{}, fmt.Errorf("write a change: %w", err)
		}
	}
	target.Key = writer.Secret
	if err := propose(ctx, target); err != nil {
		return Keys{}, fmt.Errorf("make a proposal: %w", err)
	}
	if err := rollOut(ctx, conn); err != nil {
		return Keys{}, fmt.Errorf("publish schemas: %w", err)
	}
	return Keys{reader.Secret, writer.Secret}, nil
}

func changes(now time.Time) []*rosettev1.Entry {
	until := func(days int) string {
		return "[expiration:" + now.AddDate(0, 0, days).UTC().Truncate(time.Hour).Format(time.RFC3339) + "]"
	}
	return []*rosettev1.Entry{
		{Actor: "user:carol", Reason: "Admins need a second key, and grants may expire", Schema: guarded},
		{Actor: "user:carol", Reason: "Joined the storage team", Touch: []string{"team:storage#member@user:bob", "team:storage#member@user:eve"}},
		{Actor: "user:bob", Reason: "Contract for the migration", Touch: []string{"team:databases#member@user:dana" + until(30)}},
		{Actor: "user:bob", Reason: "Last quarter's review", Touch: []string{"doc:roadmap#viewer@user:frank" + until(-1)}},
		{Actor: "user:bob", Reason: "Visiting auditor", Touch: []string{"doc:roadmap#viewer@user:grace[office_hours]"}},
		{Actor: "user:carol", Reason: "Conflict of interest", Touch: []string{"doc:roadmap#banned@user:eve"}},
	}
}

// propose asks for a privileged grant as a writer, so that the root key can approve it.
func propose(ctx context.Context, writer remote.Target) error {
	conn, err := remote.Dial(writer)
	if err != nil {
		return err
	}
	_, err = conn.Changelog.Write(ctx, &rosettev1.WriteRequest{Entry: &rosettev1.Entry{
		Actor: "user:bob", Reason: "Covering for Carol while she is away", Touch: []string{"org:acme#admin@user:bob"},
	}})
	if status.Code(err) == codes.FailedPrecondition { // it awaits approval
		err = nil
	}
	return errors.Join(err, conn.Close())
}

func rollOut(ctx context.Context, conn *remote.Conn) error {
	first, err := conn.Versions.PublishVersion(ctx, &rosettev1.PublishVersionRequest{Text: guarded, Note: "Approvals, expiry and office hours"})
	if err != nil {
		return err
	}
	second, err := conn.Versions.PublishVersion(ctx, &rosettev1.PublishVersionRequest{Text: candidate, Note: "Only those who may edit a project may view it"})
	if err != nil {
		return err
	}
	_, defaultErr := conn.Versions.SetDefaultVersion(ctx, &rosettev1.SetDefaultVersionRequest{Version: first.Version})
	_, tenantErr := conn.Tenants.CreateTenant(ctx, &rosettev1.CreateTenantRequest{Name: "staging"})
	_, shadowErr := conn.Versions.SetShadow(ctx, &rosettev1.SetShadowRequest{
		Shadow: &rosettev1.Shadow{Version: second.Version, Rate: 0.5, Tenants: []string{index.DefaultTenant}},
	})
	return errors.Join(defaultErr, tenantErr, shadowErr)
}

// Browse has the company's users open documents at random, until ctx ends. That
// gives the node a latency, and the schema on trial some checks to answer.
func Browse(ctx context.Context, conn *remote.Conn) {
	for ticks := time.Tick(50 * time.Millisecond); ctx.Err() == nil; <-ticks {
		// A failure shows in the node's metrics, which is all that the answer is for.
		_, _ = conn.Access.Check(ctx, &rosettev1.CheckRequest{
			Object: fmt.Sprint("doc:d", rand.IntN(docs)), Permission: "view", Subject: fmt.Sprint("user:u", rand.IntN(users)),
		})
	}
}
