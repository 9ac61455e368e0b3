package service

import (
	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
)

// The service's own reasons for a refusal, beside those of the index.
const (
	NoKey       index.Reason = "no key"
	WrongKey    index.Reason = "wrong key"
	Forbidden   index.Reason = "forbidden"
	RateLimited index.Reason = "rate limited"
	Overloaded  index.Reason = "overloaded"
	BadCursor   index.Reason = "bad cursor"
)

// Within refuses a request that has more than a limit of something.
func Within(limit, n int, what string) error {
	if n > limit {
		return refusal.New(index.OverLimit, "the request has more than the limit of %d %s", limit, what)
	}
	return nil
}

// Malformed returns the refusal of a request that makes no sense.
func Malformed(format string, args ...any) error {
	return refusal.New(index.Malformed, format, args...)
}
