// Package wait has the ways of waiting that end with a context.
package wait

import (
	"context"
	"time"
)

// For waits a while, unless ctx ends first.
func For(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Until returns once done does, or fails.
func Until(ctx context.Context, interval time.Duration, done func() (bool, error)) error {
	for {
		if ok, err := done(); ok || err != nil {
			return err
		} else if err := For(ctx, interval); err != nil {
			return err
		}
	}
}

// While returns a context that ends once a condition fails. A call to a paused or
// cut-off node would otherwise wait out its deadline. A quick one never asks.
func While(ctx context.Context, condition func(context.Context) bool) (context.Context, context.CancelFunc) {
	const interval = 250 * time.Millisecond
	ctx, cancel := context.WithCancel(ctx)
	timer := time.AfterFunc(interval, func() {
		defer cancel()
		for condition(ctx) {
			if For(ctx, interval) != nil {
				return
			}
		}
	})
	return ctx, func() {
		timer.Stop()
		cancel()
	}
}
