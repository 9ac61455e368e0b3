//go:build faults

package rig

import "syscall"

// A test that times out runs no clean-up, so the kernel ends its nodes.
var diesWithParent = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
