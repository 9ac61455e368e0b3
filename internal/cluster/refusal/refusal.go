// Package refusal makes the errors with which a cluster turns a request down.
package refusal

import (
	"errors"
	"fmt"

	"github.com/rosette-index/rosette/index"
)

// The cluster's own reasons, beside those of the index.
const (
	NotFound index.Reason = "not found"
	Exists   index.Reason = "exists"
	Stale    index.Reason = "stale"         // a tenant is behind its source, on every replica
	BadToken index.Reason = "bad token"     // a bound cannot be read
	Foreign  index.Reason = "foreign token" // a bound names a revision of another history
)

// New returns a refusal.
func New(reason index.Reason, format string, args ...any) error {
	return &index.Error{Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// Is reports whether an error is a refusal.
func Is(err error) bool {
	_, ok := errors.AsType[*index.Error](err)
	return ok
}

// Has reports whether an error is a refusal for a reason.
func Has(err error, reason index.Reason) bool {
	e, ok := errors.AsType[*index.Error](err)
	return ok && e.Reason == reason
}

// ErrUnavailable means that a request cannot be served now. It changed nothing.
var ErrUnavailable = errors.New("unavailable")

// Unavailable returns [ErrUnavailable] with its cause.
func Unavailable(format string, args ...any) error {
	return fmt.Errorf("%w: "+format, append([]any{ErrUnavailable}, args...)...)
}

// An ElsewhereError means that a read should go to one of Members.
type ElsewhereError struct {
	Members []string
	Cause   string
}

func (e *ElsewhereError) Error() string { return ErrUnavailable.Error() + ": " + e.Cause }
func (e *ElsewhereError) Unwrap() error { return ErrUnavailable }
