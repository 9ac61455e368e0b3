//go:build faults

package rig

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

func (n *Node) diskFile() string { return filepath.Join(n.dir, n.ID+".disk") }

// FillDisk shrinks the node's disk until only so many bytes are free. Writes past its end
// fail as on a real one. Its program must have been built with the tag faults.
func (n *Node) FillDisk(free int64) error {
	size := free
	_ = filepath.Walk(n.dataDir(), func(_ string, info fs.FileInfo, err error) error {
		if err == nil { // files come and go
			size += info.Size()
		}
		return nil
	})
	return replaceFile(n.diskFile(), fmt.Sprint(size))
}

// FreeDisk undoes FillDisk.
func (n *Node) FreeDisk() error { return os.Remove(n.diskFile()) }

// replaceFile never lets a node read half of the text.
func replaceFile(name, text string) error {
	if err := os.WriteFile(name+".new", []byte(text), 0o600); err != nil {
		return err
	}
	return os.Rename(name+".new", name)
}
