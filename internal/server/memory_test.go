package server

import (
	"testing"
	"testing/fstest"
)

func TestTheHeapLimitFollowsTheHeapUpToTheCap(t *testing.T) {
	const mib = 1 << 20
	for _, test := range []struct{ cache, limit, live, least, most int64 }{
		{1024, 2048, 200, 1472, 1472},  // as promised for the cache alone
		{64, 2048, 100, 272, 272},      // likewise
		{64, 2048, 1000, 1700, 1750},   // a large transaction has room for its garbage
		{1024, 2048, 1600, 1700, 1750}, // but not past the cap
		{64, 65536, 3000, 5500, 6500},
		{1024, 512, 100, 256, 450}, // a cache that does not fit
	} {
		if got := newHeapLimit(test.cache*mib, test.limit*mib, 64*mib).at(test.live*mib) / mib; got < test.least || got > test.most {
			t.Errorf("%+v: got %d MiB", test, got)
		}
	}
}

func TestTheCapIsTheLeastThatApplies(t *testing.T) {
	const machine = "MemTotal:       16777216 kB\nMemFree: 1 kB\n"
	for want, files := range map[int64]map[string]string{
		assumedMemory: {},
		16 << 30:      {"proc/meminfo": machine, "proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n"},
		2 << 30:       {"proc/meminfo": machine, "proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "2147483648\n"},
		1 << 30: {
			"proc/meminfo": machine, "proc/self/cgroup": "0::/a/b\n",
			"sys/fs/cgroup/a/memory.max": "1073741824\n", "sys/fs/cgroup/a/b/memory.max": "2147483648\n",
		},
		3 << 30: {
			"proc/meminfo": machine, "proc/self/cgroup": "5:cpu:/x\n4:memory:/docker/1\n0::/\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "3221225472\n",
		},
	} {
		root := fstest.MapFS{}
		for name, text := range files {
			root[name] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := memoryOf(root); got != want {
			t.Errorf("%v: got %d, want %d", files, got, want)
		}
	}
}
