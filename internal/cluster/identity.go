package cluster

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"regexp"
	"strings"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// An identity is what a data directory says about its node, in identityFile.
type identity struct {
	Format  int    `json:"format"`
	ID      string `json:"id"`
	Member  string `json:"member"`
	Founder bool   `json:"founder,omitempty"` // it started the cluster
}

const (
	identityFile = "node.json"
	// directoryFormat covers the arrangement of the directory, and the records.
	directoryFormat = 1
)

var nodeID = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)

// CheckNodeID returns an error unless id can be a node's.
func CheckNodeID(id string) error {
	if !nodeID.MatchString(id) {
		return fmt.Errorf("node id %q must be 1 to 63 letters, digits, dots, underscores or hyphens, starting with a letter or digit", id)
	}
	return nil
}

func nodeOf(member string) string {
	id, _, _ := strings.Cut(member, "/")
	return id
}

func openIdentity(c Config) (self identity, err error) {
	f, err := c.FS.Open(c.FS.PathJoin(c.Dir, identityFile))
	if errors.Is(err, fs.ErrNotExist) {
		if shards, _ := c.FS.List(c.FS.PathJoin(c.Dir, shardsDir)); len(shards) > 0 {
			return self, fmt.Errorf("%s has shards but no %s: files are missing from the data directory", c.Dir, identityFile)
		}
		id := cmp.Or(c.ID, "n1")
		self = identity{Format: directoryFormat, ID: id, Member: id + "/" + rand.Text()[:10]}
		if err := CheckNodeID(id); err != nil {
			return self, err
		}
		return self, self.save(c)
	} else if err != nil {
		return self, err
	}
	data, err := io.ReadAll(f)
	switch err = errors.Join(err, f.Close(), json.Unmarshal(data, &self)); {
	case err != nil && self.Format <= directoryFormat: // a newer one may have another shape
		return self, fmt.Errorf("read %s: %w", identityFile, err)
	case self.Format != directoryFormat:
		return self, fmt.Errorf("%s has format version %d, and this program reads version %d: use a newer release", c.Dir, self.Format, directoryFormat)
	case c.ID != "" && c.ID != self.ID:
		return self, fmt.Errorf("%s belongs to node %q, and not to %q", c.Dir, self.ID, c.ID)
	}
	return self, nil
}

func (i identity) save(c Config) error {
	path := c.FS.PathJoin(c.Dir, identityFile)
	if err := c.FS.MkdirAll(c.Dir, 0o700); err != nil {
		return err
	}
	f, err := c.FS.Create(path+".new", vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	if err := errors.Join(json.NewEncoder(f).Encode(i), f.Sync(), f.Close()); err != nil {
		return err
	}
	return errors.Join(c.FS.Rename(path+".new", path), syncDir(c.FS, c.Dir), syncAncestors(c.FS, c.Dir))
}

// syncAncestors makes the path to a new directory durable, however much of it is
// new. What cannot be read or synced was not made here.
func syncAncestors(files vfs.FS, path string) error {
	for parent := files.PathDir(path); parent != path; path, parent = parent, files.PathDir(parent) {
		if err := syncDir(files, parent); err != nil && !errors.Is(err, fs.ErrPermission) && !errors.Is(err, syscall.EINVAL) && !errors.Is(err, syscall.EROFS) {
			return err
		}
	}
	return nil
}

func syncDir(fs vfs.FS, path string) error {
	dir, err := fs.OpenDir(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
