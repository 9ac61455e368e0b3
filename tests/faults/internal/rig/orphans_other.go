//go:build faults && !linux

package rig

import "syscall"

// Only Linux can promise this.
var diesWithParent *syscall.SysProcAttr
