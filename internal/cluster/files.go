//go:build !faults

package cluster

import "github.com/cockroachdb/pebble/v2/vfs"

// systemFiles returns the file system on which a data directory lies.
func systemFiles(string) vfs.FS { return vfs.Default }
