//go:build integration

package spicedb_test

import "syscall"

// A suite that times out runs no cleanups, and must still leave no SpiceDB behind.
func init() { childAttributes = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
