// Package pebblelog has Pebble report its troubles through slog.
package pebblelog

import (
	"fmt"
	"log/slog"
	"os"
)

// A Logger is a pebble.Logger for the store in a directory.
type Logger struct{ Dir string }

// Infof drops Pebble's chatter.
func (Logger) Infof(string, ...any) {}

// Errorf logs a failure that Pebble will try to get past.
func (l Logger) Errorf(format string, args ...any) {
	slog.Error("the storage has failed", "dir", l.Dir, "error", fmt.Sprintf(format, args...))
}

// Fatalf exits. Were it to return, a failed commit would report success.
func (l Logger) Fatalf(format string, args ...any) {
	slog.Error("the storage has failed, so the process stops", "dir", l.Dir, "error", fmt.Sprintf(format, args...))
	os.Exit(1)
}
