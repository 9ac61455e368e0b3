// Package spicedb copies a server that speaks SpiceDB's API, and follows its changes.
package spicedb

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/token"
)

// A Mirror keeps one tenant equal to its upstream. It is made for each call.
type Mirror struct {
	Settings
	*Memory
}

// Settings are the fields of ingest.Mirror, which describes them.
type Settings struct {
	Upstream grpc.ClientConnInterface
	View     func() index.View
	Apply    func(context.Context, ...*index.Transaction) error
	Logger   *slog.Logger
	Compared func(repaired int)
	Patience time.Duration
}

// Memory is what the calls of Run and Compare for one tenant share.
type Memory struct {
	differs   atomic.Bool                             // from when Compare finds so until the repair
	interrupt atomic.Pointer[context.CancelCauseFunc] // ends the present Watch
	silences  int                                     // Watches given up since the last step
}

// A tenant's Feed.Upstream takes one of three forms:
//
//	copying RANDOM   partway between two tokens
//	TOKEN            said to be at the token, and not to be believed until it is compared
//	TOKEN\n          at the token
//
// The first release could restore revoked tuples. It writes only the first two forms,
// so whatever it has written to loses the mark: in a backup, or while one of its nodes
// leads during an upgrade. The mark is a line end because base64 passes over those.
// That release's nodes, and the upstream that they hand it to, read the same token.
const (
	copying = "copying "
	trusted = "\n"
)

// partway returns the first form. Each transaction needs its own, so that one that
// comes late from an earlier attempt cannot slip in behind the next attempt's view.
func partway() string { return copying + rand.Text() }

// Mirrored returns the upstream's token that a view is known to be at, or nothing.
func Mirrored(v index.View) string {
	if at, ok := strings.CutSuffix(v.Feed().Upstream, trusted); ok {
		return at
	}
	return ""
}

// PartlyCopied reports whether a view is partway between two tokens.
func PartlyCopied(v index.View) bool { return strings.HasPrefix(v.Feed().Upstream, copying) }

var (
	errLost    = errors.New("the tenant must be copied again") // changes cannot take it on from its token
	errDiffers = errors.New("the tenant differs from the upstream")
)

// Run follows the upstream, after copying or repairing the tenant if need be, until
// something fails.
func (m *Mirror) Run(ctx context.Context, inTouch bool) error {
	if v := m.View(); v.Feed().Upstream == "" && (v.Size() > 0 || v.Feed().Source != 0) {
		return errors.New("the tenant has tuples of its own, which a copy would delete: follow into another tenant, or delete this one")
	}
	for copied := false; ; {
		cause := m.resume(ctx, inTouch || copied)
		if errors.Is(cause, errDiffers) {
			continue
		} else if !errors.Is(cause, errLost) {
			return cause
		}
		// A copy can read for long before it writes, or can fail.
		if stored := m.View().Feed().Upstream; stored != "" && !strings.HasPrefix(stored, copying) {
			if err := m.restate(ctx, stored, partway()); err != nil {
				return err
			}
			if e, ok := errors.AsType[*index.Error](cause); ok && e.Tuple != "" { // logs name no ids
				m.Logger.Warn("copying the upstream again", "cause", "it sent a tuple that cannot be stored")
			} else {
				m.Logger.Warn("copying the upstream again", "cause", cause)
			}
		}
		if copied {
			return cause
		}
		if err := m.copy(ctx); err != nil {
			return fmt.Errorf("copy: %w", err)
		}
		m.Logger.Info("copied the upstream", "tuples", m.View().Size())
		copied = true
	}
}

// resume follows the upstream from the tenant's token.
func (m *Mirror) resume(ctx context.Context, inTouch bool) error {
	stored := m.View().Feed().Upstream
	if stored == "" || strings.HasPrefix(stored, copying) {
		return fmt.Errorf("%w: it is not at any token", errLost)
	}
	at, believed := strings.CutSuffix(stored, trusted)
	if believed && m.differs.Load() {
		// No replica may answer from it any more, whatever becomes of this one.
		if err := m.restate(ctx, stored, at); err != nil {
			return err
		}
		believed = false
	}
	if err := m.reach(ctx, at); err != nil {
		return err
	}
	// PostgreSQL may have failed over to a standby that lacked some commits, and given
	// their ids to others. The same token then names other tuples, and nothing shows it.
	if believed && !inTouch && token.ReadRevision(at).Form == token.Snapshot {
		if err := m.restate(ctx, stored, at); err != nil {
			return err
		}
		believed = false
	}
	if !believed {
		if err := m.repair(ctx, at); err != nil {
			return fmt.Errorf("compare: %w", err)
		}
	}
	return m.follow(ctx, at)
}

// restate changes only where the tenant claims to be.
func (m *Mirror) restate(ctx context.Context, stored, claim string) error {
	return m.Apply(ctx, &index.Transaction{Origin: index.Origin{After: stored, Upstream: claim}})
}

// lostIfUnfit makes a refusal of the upstream's changes a reason to copy it. One that
// only says that another attempt got in first is none.
func lostIfUnfit(err error) error {
	if e, ok := errors.AsType[*index.Error](err); ok && e.Reason != index.MirroredTenant {
		return fmt.Errorf("%w: %w", errLost, err)
	}
	return err
}
