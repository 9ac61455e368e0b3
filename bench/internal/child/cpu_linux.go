package child

import (
	"fmt"
	"syscall"
	"time"
	"unsafe"
)

// CPU returns the time that all the process's threads have run. It reads the
// process's CPU clock, since /proc counts in ticks of 10 ms.
func (p *Process) CPU() (time.Duration, error) {
	const schedulerClock = 2
	clock := ^p.command.Process.Pid<<3 | schedulerClock // as clock_getcpuclockid(3) makes it
	var t syscall.Timespec
	if _, _, errno := syscall.Syscall(syscall.SYS_CLOCK_GETTIME, uintptr(clock), uintptr(unsafe.Pointer(&t)), 0); errno != 0 {
		return 0, fmt.Errorf("read the CPU clock: %w", errno)
	}
	return time.Duration(t.Nano()), nil
}
