//go:build faults

package cluster

import (
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// systemFiles gives a data directory, for the fault suite, a disk of as many bytes as the
// file that FAULTS_DISK_FILE names says. Mounting a small one would need privileges.
func systemFiles(dir string) vfs.FS {
	if file := os.Getenv("FAULTS_DISK_FILE"); file != "" {
		return &quotaDisk{FS: vfs.Default, dir: dir, sizeFile: file}
	}
	return vfs.Default
}

type quotaDisk struct {
	vfs.FS
	dir, sizeFile string

	mu         sync.Mutex
	measured   time.Time
	size, used int64 // it has no size while there is no file
}

// take counts bytes as written, and returns how many are then free, if there is a limit.
func (d *quotaDisk) take(bytes int) (free int64, limited bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if time.Since(d.measured) > 50*time.Millisecond {
		text, _ := os.ReadFile(d.sizeFile)
		d.size, _ = strconv.ParseInt(string(text), 10, 64)
		if d.used, d.measured = 0, time.Now(); d.size > 0 {
			_ = filepath.Walk(d.dir, func(_ string, info fs.FileInfo, err error) error {
				if err == nil { // files come and go
					d.used += info.Size()
				}
				return nil
			})
		}
	}
	d.used += int64(bytes)
	return d.size - d.used, d.size > 0
}

func (d *quotaDisk) GetDiskUsage(path string) (vfs.DiskUsage, error) {
	usage, err := d.FS.GetDiskUsage(path)
	if free, limited := d.take(0); limited {
		usage.AvailBytes = uint64(max(free, 0))
	}
	return usage, err
}

func (d *quotaDisk) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := d.FS.Create(name, category)
	if err != nil {
		return nil, err
	}
	return quotaFile{f, d}, nil
}

type quotaFile struct {
	vfs.File
	disk *quotaDisk
}

func (f quotaFile) Write(p []byte) (int, error) {
	if free, limited := f.disk.take(len(p)); limited && free < 0 {
		return 0, syscall.ENOSPC
	}
	return f.File.Write(p)
}
