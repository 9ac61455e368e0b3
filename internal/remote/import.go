package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"

	"golang.org/x/sync/semaphore"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/server/rpc"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// Imported counts what an import has made durable.
type Imported struct {
	Applied  int    `json:"applied"`
	Repeated int    `json:"repeated"`
	Updates  int    `json:"updates"` // of the applied entries
	Sequence uint64 `json:"sequence"`
	Token    string `json:"token"`
}

// Import sends entries in order, and stops at the first that cannot be read or
// is refused. Its counts hold after an error too.
func (c *Conn) Import(ctx context.Context, entries iter.Seq2[*ingest.FileEntry, error]) (Imported, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := c.Changelog.Import(ctx)
	if err != nil {
		return Imported{}, err
	}
	// Entries are read while the last request is being written, and the next
	// takes all that are ready, so a slow source is not kept waiting for a batch.
	queue := newEntryQueue(ctx, entries)
	var done Imported
	for {
		batch, err := queue.take(ctx)
		if len(batch) == 0 {
			return done, errors.Join(err, stream.CloseSend())
		}
		request := &rosettev1.ImportRequest{}
		for _, e := range batch {
			request.Entries = append(request.Entries, entryMessage(&e.Entry))
		}
		if err := stream.Send(request); err != nil && !errors.Is(err, io.EOF) {
			return done, err
		}
		response, err := stream.Recv()
		if err != nil {
			return done, err
		}
		if n := done.add(response); n < len(batch) {
			_, err := stream.Recv()
			return done, blame(batch[n], err)
		}
	}
}

// add counts a response, and returns how many entries it answers for.
func (d *Imported) add(r *rosettev1.ImportResponse) int {
	d.Applied, d.Repeated, d.Updates = d.Applied+int(r.Applied), d.Repeated+int(r.Repeated), d.Updates+int(r.Updates)
	if r.Token != "" {
		d.Sequence, d.Token = r.Sequence, r.Token
	}
	return int(r.Applied + r.Repeated)
}

func entryMessage(e *ingest.Entry) *rosettev1.Entry {
	m := &rosettev1.Entry{Sequence: e.Sequence, Actor: e.Actor, Reason: e.Reason, Schema: e.Schema, Touch: e.Touch, Delete: e.Delete}
	if !e.Time.IsZero() {
		m.Time = timestamppb.New(e.Time)
	}
	return m
}

// blame adds to an entry's refusal the line that caused it.
func blame(e *ingest.FileEntry, err error) error {
	s := status.Convert(err)
	var update, line int
	for _, detail := range s.Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok && info.Domain == rpc.Domain {
			update, _ = strconv.Atoi(info.Metadata[rpc.UpdateKey])
			line, _ = strconv.Atoi(info.Metadata[rpc.LineKey])
		}
	}
	return fmt.Errorf("%s:%d: %s", e.File, e.Line(update, line), s.Message())
}

// An entryQueue reads ahead of the requests, by about one request.
type entryQueue struct {
	entries chan *ingest.FileEntry
	room    *semaphore.Weighted
	err     error // set before entries is closed
}

const requestSize = 1 << 20

func sizeOf(e *ingest.FileEntry) int64 {
	size := 64 + len(e.Schema) + len(e.Actor) + len(e.Reason)
	for _, tuples := range [][]string{e.Touch, e.Delete} {
		for _, t := range tuples {
			size += len(t)
		}
	}
	return int64(min(size, requestSize))
}

func newEntryQueue(ctx context.Context, entries iter.Seq2[*ingest.FileEntry, error]) *entryQueue {
	q := &entryQueue{entries: make(chan *ingest.FileEntry, 4096), room: semaphore.NewWeighted(requestSize)}
	go func() {
		defer close(q.entries)
		for e, err := range entries {
			if q.err = err; err == nil {
				q.err = q.room.Acquire(ctx, sizeOf(e))
			}
			if q.err != nil {
				return
			}
			select {
			case q.entries <- e:
			case <-ctx.Done():
				q.err = ctx.Err()
				return
			}
		}
	}()
	return q
}

// take waits for an entry, and returns it with all that are ready after it. At
// the end it returns none, and the source's error.
func (q *entryQueue) take(ctx context.Context) ([]*ingest.FileEntry, error) {
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case first, ok := <-q.entries:
		if !ok {
			return nil, q.err
		}
		batch, size := []*ingest.FileEntry{first}, sizeOf(first)
		for range len(q.entries) {
			e := <-q.entries
			batch, size = append(batch, e), size+sizeOf(e)
		}
		q.room.Release(size)
		return batch, nil
	}
}
