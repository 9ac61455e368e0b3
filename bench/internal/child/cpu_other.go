//go:build !linux

package child

import "time"

// CPU returns 0, since only Linux is known to show another process's CPU clock.
func (*Process) CPU() (time.Duration, error) { return 0, nil }
