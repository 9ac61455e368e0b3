package raftstore

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore/internal/logstore"
)

// snapshots is a raft.SnapshotStore that stores no data, because the index on
// disk is already a snapshot.
//
// Taking one syncs the index and records a position in the log, at the same
// cost for any size. Sending one streams the index as it is by then, which may
// be further on than the recorded position; the receiver will skip the entries
// in between. Receiving one streams it straight into an atomic restore, and
// records the position only after that has succeeded.
type snapshots struct {
	machine *machine
	db      *index.DB
	log     *logstore.Store

	mu       sync.Mutex
	last     *snapshotRecord
	received string // the id of a snapshot that Raft is about to open to restore
}

type snapshotRecord struct {
	Meta raft.SnapshotMeta
	// Applied is the index's position. It can be behind Meta.Index, since Raft
	// keeps some entries from the state machine.
	Applied uint64
}

var snapshotKey = []byte("Snapshot")

func openSnapshots(m *machine, log *logstore.Store) (*snapshots, error) {
	s := &snapshots{machine: m, db: m.db, log: log}
	stored, err := log.Get(snapshotKey)
	if err != nil || stored == nil {
		return s, err
	}
	if err := json.Unmarshal(stored, &s.last); err != nil {
		return nil, fmt.Errorf("read the snapshot's record: %w", err)
	}
	if s.db.Applied() < s.last.Applied {
		return nil, fmt.Errorf("the index ends at entry %d, but the log was cut after entry %d: files are missing from the data directory",
			s.db.Applied(), s.last.Applied)
	}
	return s, nil
}

func (s *snapshots) List() ([]*raft.SnapshotMeta, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.last == nil {
		return nil, nil
	}
	meta := s.last.Meta
	return []*raft.SnapshotMeta{&meta}, nil
}

func (s *snapshots) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	s.mu.Lock()
	last, restoring := s.last, s.received == id
	s.received = ""
	s.mu.Unlock()
	if last == nil {
		return nil, nil, errors.New("there is no snapshot")
	}
	meta := last.Meta
	if restoring {
		return &meta, io.NopCloser(strings.NewReader("")), nil
	}
	// Raft sends the size first, so the index is read twice.
	pinned := s.db.Snapshot()
	var err error
	if meta.Size, err = pinned.WriteTo(io.Discard); err != nil {
		return nil, nil, errors.Join(err, pinned.Close())
	}
	r, w := io.Pipe()
	stream := &snapshotStream{PipeReader: r, done: make(chan error, 1)}
	go func() {
		_, err := pinned.WriteTo(w)
		w.CloseWithError(err)
		stream.done <- pinned.Close()
	}()
	return &meta, stream, nil
}

// A snapshotStream has let go of the index by the time that Close returns.
type snapshotStream struct {
	*io.PipeReader
	done chan error
}

func (s *snapshotStream) Close() error { return errors.Join(s.PipeReader.Close(), <-s.done) }

func (s *snapshots) Create(version raft.SnapshotVersion, position, term uint64,
	configuration raft.Configuration, configurationPosition uint64, _ raft.Transport,
) (raft.SnapshotSink, error) {
	return &sink{snapshots: s, applied: s.db.Applied(), meta: raft.SnapshotMeta{
		Version: version, ID: fmt.Sprintf("%d-%d", term, position), Index: position, Term: term,
		Configuration: configuration, ConfigurationIndex: configurationPosition,
	}}, nil
}

// A sink is a snapshot being taken or, once it is written to, being received.
type sink struct {
	*snapshots
	meta    raft.SnapshotMeta
	applied uint64

	stream   *io.PipeWriter
	restored chan error
}

func (s *sink) ID() string { return s.meta.ID }

func (s *sink) Write(p []byte) (int, error) {
	if s.stream == nil {
		var r *io.PipeReader
		r, s.stream = io.Pipe()
		s.restored = make(chan error, 1)
		go func() {
			err := s.machine.install(r, s.meta.Index)
			r.CloseWithError(err)
			s.restored <- err
		}()
	}
	return s.stream.Write(p)
}

func (s *sink) Cancel() error {
	if s.stream != nil {
		s.stream.CloseWithError(errors.New("the transfer was cancelled"))
		return <-s.restored
	}
	return nil
}

func (s *sink) Close() error {
	if s.stream != nil {
		if err := errors.Join(s.stream.Close(), <-s.restored); err != nil {
			return err
		}
		s.applied = min(s.db.Applied(), s.meta.Index)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stream != nil {
		s.received = s.meta.ID
	}
	if s.last != nil && s.last.Meta.Index > s.meta.Index {
		return nil
	}
	record := &snapshotRecord{s.meta, s.applied}
	encoded, err := json.Marshal(record)
	if err == nil {
		err = s.log.Set(snapshotKey, encoded)
	}
	if err == nil {
		s.last = record
	}
	return err
}
