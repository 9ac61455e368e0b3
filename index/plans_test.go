package index

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/rosette-index/rosette/index/internal/plan"
)

func TestReadersOfOldSchemasShareOneCompilation(t *testing.T) {
	var p plans
	var compilations atomic.Int64
	get := func(number uint64, forms int) *compiled {
		c, _ := p.get(number, func() (*compiled, error) {
			compilations.Add(1)
			runtime.Gosched()
			return &compiled{number: number, plan: &plan.Plan{Forms: make([]*plan.Form, forms)}}, nil
		})
		return c
	}
	want := func(n int64, when string) {
		t.Helper()
		if got := compilations.Swap(0); got != n {
			t.Errorf("%d compilations %s, want %d", got, when, n)
		}
	}
	p.add(&compiled{number: 9, plan: &plan.Plan{}})
	var readers sync.WaitGroup
	for i := range uint64(40) {
		readers.Go(func() { get(1+i%2*4, 1) })
	}
	readers.Wait()
	want(2, "for forty readers of two schemas")

	for number := range uint64(9) {
		get(number, 1)
	}
	compilations.Store(0)
	get(9, 1)
	want(0, "of the newest, after all others were read")

	large := get(2, maxPinnedForms+1)
	runtime.GC()
	if get(2, maxPinnedForms+1) != large {
		t.Error("a large schema was dropped while it was in use")
	}
	runtime.GC()
	get(2, maxPinnedForms+1)
	want(2, "of a large schema that was let go once")
}
