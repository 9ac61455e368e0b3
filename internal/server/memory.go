package server

import (
	"os"
	"runtime/debug"
)

// workingMemory is what a node needs beside its cache: the program, its
// connections, and transactions of ordinary size.
const workingMemory = 256 << 20

// LimitMemory has the whole process collect garbage hard enough to stay within a
// quarter more than the cache, and workingMemory. Go would let the heap grow to
// twice what is in use, and most of that is cache. GOMEMLIMIT overrides it.
func LimitMemory(cacheSize int64) {
	const outsideTheHeap = 64 << 20 // the program's own text, which Go does not count
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(cacheSize + cacheSize/4 + workingMemory - outsideTheHeap)
	}
}
