package server

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"slices"
	"time"
)

// workingMemory is what a node needs beside its cache: the program, its
// connections, and transactions of ordinary size.
const workingMemory = 256 << 20

// LimitMemory is LimitMemoryWithin what the machine has.
func LimitMemory(cacheSize int64) { LimitMemoryWithin(cacheSize, 0) }

// LimitMemoryWithin has the whole process collect garbage hard enough to stay within a
// quarter more than the cache, and workingMemory. Go would let the heap grow to
// twice what is in use, and most of that is cache.
//
// A large transaction needs more, and a limit below what is in use would have Go do
// little but collect. So the limit follows the heap after each collection, up to nearly
// maxMemory, which is the machine's if it is zero. GOMEMLIMIT overrides all of this.
func LimitMemoryWithin(cacheSize, maxMemory int64) {
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	// Go does not count the program's own text, nor what Pebble takes from C.
	uncounted := int64(64 << 20)
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "CGO_ENABLED", Value: "1"}) {
		uncounted += cacheSize / 4
	}
	newHeapLimit(cacheSize, orMachines(maxMemory), uncounted).follow()
}

// A heapLimit is Go's soft limit on memory, as it depends on what is in use.
type heapLimit struct {
	ordinary    int64 // what is in use without a large request
	usual, most int64
}

func newHeapLimit(cacheSize, maxMemory, uncounted int64) heapLimit {
	return heapLimit{
		ordinary: cacheSize + workingMemory/2 - uncounted,
		usual:    cacheSize + cacheSize/4 + workingMemory - uncounted,
		// Go overshoots by the size of a large slice. What it does not count may be small yet, if the cache is too large for the machine.
		most: max(maxMemory-maxMemory/8-uncounted, maxMemory/2),
	}
}

// at lets whatever is in use beyond the ordinary make as much garbage again.
func (l heapLimit) at(live int64) int64 {
	return min(l.usual+2*max(live-l.ordinary, 0), l.most)
}

// follow sets the limit, now and after every collection.
func (l heapLimit) follow() {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetMemoryLimit(l.at(int64(live[0].Value.Uint64())))
	runtime.AddCleanup(new(*byte), heapLimit.follow, l)
}

// easeMemory has a cache give way while the heap in use is close to Go's limit, as it is
// when a large transaction has taken the limit as far as it goes.
func easeMemory(ctx context.Context, lend func(bytes int64)) {
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/gomemlimit:bytes"}, {Name: "/gc/cycles/total:gc-cycles"}}
	var last uint64
	for ticks := time.Tick(100 * time.Millisecond); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		// What the cache has let go of shows only after a collection.
		if metrics.Read(heap); heap[2].Value.Uint64() != last {
			last = heap[2].Value.Uint64()
			lend(int64(heap[0].Value.Uint64()) - int64(heap[1].Value.Uint64()/4*3))
		}
	}
}
