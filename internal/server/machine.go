package server

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
)

// assumedMemory stands in where the system does not say, as on any but Linux.
const assumedMemory = 8 << 30

// orMachines returns maxMemory or, if that is zero, what the process may use.
func orMachines(maxMemory int64) int64 {
	if maxMemory != 0 {
		return maxMemory
	}
	return memoryOf(os.DirFS("/"))
}

// memoryOf returns the least of a machine's memory and the limits of the control
// groups that the process is in, of either version. In a container the groups above
// its own are missing, and that one is at the root.
func memoryOf(root fs.FS) int64 {
	read := func(name string) string {
		text, _ := fs.ReadFile(root, name) // what is missing sets no limit
		return string(text)
	}
	least, kibibytes := int64(assumedMemory), int64(0)
	if _, err := fmt.Sscanf(read("proc/meminfo"), "MemTotal: %d kB", &kibibytes); err == nil {
		least = kibibytes << 10
	}
	for line := range strings.Lines(read("proc/self/cgroup")) {
		parts := strings.SplitN(strings.TrimSpace(line), ":", 3)
		mount, file := "sys/fs/cgroup", "memory.max"
		if len(parts) < 3 || parts[1] != "" && parts[1] != "memory" {
			continue
		} else if parts[1] == "memory" {
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		}
		for group, last := path.Join("/", parts[2]), ""; group != last; group, last = path.Dir(group), group {
			if limit, err := strconv.ParseInt(strings.TrimSpace(read(path.Join(mount, group, file))), 10, 64); err == nil && limit > 0 {
				least = min(least, limit)
			}
		}
	}
	return least
}
