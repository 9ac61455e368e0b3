package server

import (
	"os"
	"runtime/debug"
	"slices"
)

// workingMemory is what a node needs beside its cache: the program, its
// connections, and transactions of ordinary size.
const workingMemory = 256 << 20

// LimitMemory has the whole process collect garbage hard enough to stay within a
// quarter more than the cache, and workingMemory. Go would let the heap grow to
// twice what is in use, and most of that is cache. GOMEMLIMIT overrides it.
func LimitMemory(cacheSize int64) {
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	// Go does not count the program's own text, nor what Pebble takes from C.
	uncounted := int64(64 << 20)
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "CGO_ENABLED", Value: "1"}) {
		uncounted += cacheSize / 4
	}
	debug.SetMemoryLimit(cacheSize + cacheSize/4 + workingMemory - uncounted)
}
