package main

import (
	"context"

	"github.com/rosette-index/rosette/bench/internal/pace"
	"github.com/rosette-index/rosette/bench/internal/target"
)

// posting draws checks over HTTP. The JSON is written and read outside the timing,
// where it cannot bring a server's figure closer to the floor's.
func posting(route target.Route) func(*asker) pace.Call {
	return func(a *asker) pace.Call {
		p := a.pairs(1)[0]
		request, err := route.Request(p.question)
		var response []byte
		return pace.Call{
			Run: func(ctx context.Context) error {
				if err == nil {
					response, err = a.server.web.Post(ctx, route.Path, request)
				}
				return err
			},
			Verify: func() error {
				allowed, err := route.Allows(response)
				if err != nil {
					return err
				}
				return a.verify(p, allowed)
			},
		}
	}
}
