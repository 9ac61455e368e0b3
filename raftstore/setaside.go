package raftstore

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore/internal/logpb"
)

// A SetAside names an entry that kills every replica that applies it. From that entry
// on, the tenant's writes are refused until it leaves the shard. It can still be read.
//
// This changes the entry's outcome, so every replica must be given it, and none may have
// applied the entry. The position makes them all begin at the same point in the log.
type SetAside struct {
	Tenant string
	Entry  uint64
}

// asideRecord, followed by its name, is stored for a tenant that is set aside.
const asideRecord = "\x00aside/"

func (m *machine) isSetAside(position uint64, tenant string) bool {
	return m.config.SetAside == SetAside{tenant, position} || m.db.Record(asideRecord+tenant) != nil
}

// setAside returns the refusal of a write to a tenant that is set aside, if it is.
func (a *applier) setAside(position uint64, tenant string) error {
	if a.config.SetAside == (SetAside{tenant, position}) {
		if err := a.batch.SetRecord(asideRecord+tenant, []byte{1}); err != nil {
			return err
		}
	} else if len(a.batch.Record(asideRecord+tenant)) == 0 {
		return nil
	}
	return &index.Error{Reason: index.SetAside, Message: fmt.Sprintf(
		"tenant %q takes no writes, since an operator has set it aside: moving it to another shard brings it back", tenant)}
}

// takeBack forgets that a tenant was set aside.
func (a *applier) takeBack(tenant string) error {
	if len(a.batch.Record(asideRecord+tenant)) == 0 {
		return nil
	}
	return a.batch.SetRecord(asideRecord+tenant, nil)
}

// checkSetAside refuses to pass over an entry that the replica has applied.
func (m *machine) checkSetAside() error {
	s := m.config.SetAside
	if s.Tenant == "" || m.db.Applied() < s.Entry || m.db.Record(asideRecord+s.Tenant) != nil || !slices.Contains(m.db.Tenants(), s.Tenant) {
		return nil
	}
	all, err := decodeJobs(m.db.Record(jobsRecord))
	if err != nil || slices.ContainsFunc(all, func(j *logpb.Job) bool { return turnOf(j) == s.Entry }) {
		return err
	}
	return fmt.Errorf("tenant %q cannot be set aside at entry %d, since this replica is past that", s.Tenant, s.Entry)
}

// A watch names the entry that takes long or panics, while the process can still log.
type watch struct {
	logger  *slog.Logger
	level   slog.Level
	current atomic.Pointer[SetAside]
}

func newWatch(logger *slog.Logger, level slog.Level) *watch {
	return &watch{logger: logger, level: level}
}

func (w *watch) set(position uint64, tenant string) { w.current.Store(&SetAside{tenant, position}) }

func (w *watch) over(work func() error) error {
	const patience = 500 * time.Millisecond
	var returned atomic.Bool
	var last *SetAside
	var look func()
	look = func() {
		if now := w.current.Load(); !returned.Load() {
			if now != last {
				w.log(w.level, "a write is taking long", now)
			}
			last = now
			time.AfterFunc(patience, look)
		}
	}
	timer := time.AfterFunc(patience, look)
	defer func() {
		if timer.Stop(); !returned.Swap(true) {
			w.log(slog.LevelError, "a write has panicked", w.current.Load())
		}
		w.current.Store(nil)
	}()
	err := work()
	returned.Store(true)
	return err
}

func (w *watch) log(level slog.Level, message string, at *SetAside) {
	if at != nil {
		w.logger.Log(context.Background(), level, message, "tenant", at.Tenant, "entry", at.Entry)
	}
}
