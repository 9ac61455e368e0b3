package raftstore

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore/internal/logpb"
)

// A SetAside names a transaction that kills every replica that applies it. From there
// on, the tenant's writes are refused until it leaves the shard. It can still be read.
//
// This changes the log's outcome, so every replica must be given it, and none may have
// applied the transaction. It is exact, so that they all begin at the same point, however
// far each had got. Its text is what a replica logs: acme@1234.0 for a tenant's first
// transaction in an entry, or acme@1234.job for the one that the entry left to a run.
type SetAside struct {
	tenant      string
	entry       uint64
	transaction int64 // or inRun
}

const inRun = -1

func (s SetAside) String() string {
	switch {
	case s.tenant == "":
		return ""
	case s.transaction == inRun:
		return fmt.Sprint(s.tenant, "@", s.entry, ".job")
	}
	return fmt.Sprint(s.tenant, "@", s.entry, ".", s.transaction)
}

// Set reads the text that String gives.
func (s *SetAside) Set(text string) error {
	tenant, place, _ := strings.Cut(text, "@")
	entry, transaction, _ := strings.Cut(place, ".")
	*s = SetAside{tenant: tenant, transaction: inRun}
	s.entry, _ = strconv.ParseUint(entry, 10, 64) // or the text will differ
	if n, err := strconv.ParseUint(transaction, 10, 32); err == nil {
		s.transaction = int64(n)
	}
	if s.String() != text {
		return fmt.Errorf("%q is not a write as a node logs it, like acme@1234.0 or acme@1234.job", text)
	}
	return nil
}

// inRunOf names the transaction of a job's turn.
func inRunOf(j *logpb.Job) SetAside { return SetAside{j.Tenants[j.At.Write], turnOf(j), inRun} }

// asideRecord, followed by its name, is stored for a tenant that is set aside.
const asideRecord = "\x00aside/"

func (m *machine) isSetAside(write SetAside) bool {
	return m.config.SetAside == write || m.db.Record(asideRecord+write.tenant) != nil
}

// setAside returns the refusal of a write to a tenant that is set aside, if it is.
func (a *applier) setAside(write SetAside) error {
	tenant := write.tenant
	if a.config.SetAside == write {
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

// checkSetAside refuses to pass over a write that the replica has applied.
func (m *machine) checkSetAside() error {
	s := m.config.SetAside
	if s.tenant == "" || m.db.Applied() < s.entry || m.db.Record(asideRecord+s.tenant) != nil || !slices.Contains(m.db.Tenants(), s.tenant) {
		return nil
	}
	all, err := decodeJobs(m.db.Record(jobsRecord))
	if err != nil || slices.ContainsFunc(all, func(j *logpb.Job) bool { return j.At != nil && inRunOf(j) == s }) {
		return err
	}
	return fmt.Errorf("the write %v cannot be set aside, since this replica is past that", s)
}

// A watch names the write that takes long or panics, while the process can still log.
type watch struct {
	logger  *slog.Logger
	level   slog.Level // of taking long
	current atomic.Pointer[SetAside]
}

func (w *watch) set(write SetAside) { w.current.Store(&write) }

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
		w.logger.Log(context.Background(), level, message, "write", at.String())
	}
}
