//go:build integration

package integration_test

import "syscall"

// A suite that times out runs no cleanups, and must still leave no node behind.
func init() { childAttributes = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
