package remote

import (
	"context"
	"errors"
	"io"
	"iter"
	"strconv"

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
	var done Imported
	for batch, err := range ingest.Batches(ctx, entries) {
		if err != nil {
			return done, err
		}
		request := &rosettev1.ImportRequest{}
		for _, e := range batch {
			request.Entries = append(request.Entries, Entry(&e.Entry))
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
	return done, stream.CloseSend()
}

// add counts a response, and returns how many entries it answers for.
func (d *Imported) add(r *rosettev1.ImportResponse) int {
	d.Applied, d.Repeated, d.Updates = d.Applied+int(r.Applied), d.Repeated+int(r.Repeated), d.Updates+int(r.Updates)
	if r.Token != "" {
		d.Sequence, d.Token = r.Sequence, r.Token
	}
	return int(r.Applied + r.Repeated)
}

// Entry returns an entry as the API takes it.
func Entry(e *ingest.Entry) *rosettev1.Entry {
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
	return e.Blame(update, line, errors.New(s.Message()))
}
