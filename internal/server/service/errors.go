package service

import (
	"fmt"

	"github.com/rosette-index/rosette/index"
)

// The service's own reasons for a refusal, beside those of the index.
const (
	NoKey       index.Reason = "no key"
	WrongKey    index.Reason = "wrong key"
	Forbidden   index.Reason = "forbidden"
	RateLimited index.Reason = "rate limited"
	Overloaded  index.Reason = "overloaded"
	BadToken    index.Reason = "bad token"
	BadCursor   index.Reason = "bad cursor"
)

// Within refuses a request that has more than a limit of something.
func Within(limit, n int, what string) error {
	if n > limit {
		return refuse(index.OverLimit, "the request has more than the limit of %d %s", limit, what)
	}
	return nil
}

// Malformed returns the refusal of a request that makes no sense.
func Malformed(format string, args ...any) error { return refuse(index.Malformed, format, args...) }

func refuse(reason index.Reason, format string, args ...any) error {
	return &index.Error{Reason: reason, Message: fmt.Sprintf(format, args...)}
}
