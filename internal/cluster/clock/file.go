package clock

import (
	"errors"
	"io"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// fileName holds the furthest that the node's clock has been trusted to be, so that
// a restart does not bring back what a read had found expired. It is not synced, and a
// node does without it: the tenants' own times are the lasting record.
const fileName = "clock"

func (c *Clock) load() {
	f, err := c.config.FS.Open(c.config.FS.PathJoin(c.config.Dir, fileName))
	if err != nil {
		return
	}
	text, err := io.ReadAll(f)
	if latest, malformed := time.Parse(time.RFC3339, string(text)); errors.Join(err, malformed, f.Close()) == nil {
		c.latest.Store(latest.UnixNano())
	}
}

func (c *Clock) save() {
	files, latest := c.config.FS, time.Unix(0, c.latest.Load())
	path := files.PathJoin(c.config.Dir, fileName)
	f, err := files.Create(path+".new", vfs.WriteCategoryUnspecified)
	if err != nil {
		return
	}
	if _, err = f.Write(latest.UTC().AppendFormat(nil, time.RFC3339Nano)); errors.Join(err, f.Close()) == nil {
		_ = files.Rename(path+".new", path) // the last one will do
	}
}
