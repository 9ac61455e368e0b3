//go:build faults

package rig

import (
	"fmt"
	"os"
	"strings"
	"time"
)

// watchMemory kills a process that passes the node's cap, as a container's limit would.
// It needs no privilege, and it reads the kernel's high-water mark, so it misses no peak.
func (n *Node) watchMemory(process *os.Process, exited <-chan struct{}) {
	for ticks := time.Tick(20 * time.Millisecond); ; {
		select {
		case <-exited:
			return
		case <-ticks:
		}
		peak := peakMemory(process.Pid)
		if n.peak.Store(max(n.peak.Load(), peak)); peak > n.memoryCap {
			_ = process.Kill() // unless it has just ended
			return
		}
	}
}

// peakMemory returns the most that a process has had resident, or zero if that cannot be told.
func peakMemory(pid int) int64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, figure, _ := strings.Cut(string(status), "VmHWM:")
	var kib int64
	_, _ = fmt.Sscan(figure, &kib)
	return kib << 10
}

// PeakMemory returns the most bytes that a node with a cap has had resident, in all its lives.
func (n *Node) PeakMemory() int64 { return n.peak.Load() }
