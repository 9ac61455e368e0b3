package service

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
)

// spread calls fn on each number below n, until ctx ends. A batch of checks waits
// mostly for memory, so a large one is shared among a few cores.
func spread(ctx context.Context, n int, fn func(i int)) error {
	const stride, perWorker, maxWorkers = 4, 32, 4
	var next atomic.Int64
	work := func() {
		for end := int(next.Add(stride)); end-stride < n && ctx.Err() == nil; end = int(next.Add(stride)) {
			for i := end - stride; i < min(end, n); i++ {
				fn(i)
			}
		}
	}
	var helpers sync.WaitGroup
	var failure atomic.Pointer[any]
	defer helpers.Wait() // even after a panic, since they use the request's leases
	for range min(n/perWorker, runtime.GOMAXPROCS(0), maxWorkers) - 1 {
		helpers.Go(func() {
			defer func() {
				if cause := recover(); cause != nil {
					failure.Store(&cause)
				}
			}()
			work()
		})
	}
	work()
	if helpers.Wait(); failure.Load() != nil {
		panic(*failure.Load()) // where the request's own recovery finds it
	}
	return ctx.Err()
}
