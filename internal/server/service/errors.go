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

func refuse(reason index.Reason, format string, args ...any) error {
	return &index.Error{Reason: reason, Message: fmt.Sprintf(format, args...)}
}
