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
	"github.com/rosette-index/rosette/internal/wire/protocol"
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

// Import sends entries in order, and stops at the first that cannot be read or is
// refused. Its counts hold after an error too.
//
// An entry that has a sequence and waits for approval has taken its place in the
// order, so those after it are sent, and it is reported at the end.
func (c *Conn) Import(ctx context.Context, entries iter.Seq2[*ingest.FileEntry, error]) (done Imported, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var held error
	defer func() { err = errors.Join(held, err) }()
	stream, err := c.Changelog.Import(ctx)
	if err != nil {
		return done, err
	}
	for batch, err := range ingest.Batches(ctx, entries) {
		if err != nil {
			return done, err
		}
		for len(batch) > 0 {
			response, err := send(stream, batch)
			if err != nil {
				return done, err
			} else if batch = batch[done.add(response):]; len(batch) == 0 {
				break
			}
			_, refusal := stream.Recv()
			if batch[0].Sequence == 0 || infoOf(refusal).GetReason() != "AWAITS_APPROVAL" {
				return done, blame(batch[0], refusal)
			}
			held, batch = errors.Join(held, blame(batch[0], refusal)), batch[1:]
			if stream, err = c.Changelog.Import(ctx); err != nil {
				return done, err
			}
		}
	}
	return done, stream.CloseSend()
}

func send(stream rosettev1.ChangelogService_ImportClient, batch []*ingest.FileEntry) (*rosettev1.ImportResponse, error) {
	request := &rosettev1.ImportRequest{}
	for _, e := range batch {
		request.Entries = append(request.Entries, Entry(&e.Entry))
	}
	if err := stream.Send(request); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return stream.Recv()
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

// infoOf returns what Rosette says of an error beside its message, or nil.
func infoOf(err error) *errdetails.ErrorInfo {
	for _, detail := range status.Convert(err).Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok && info.Domain == protocol.Domain {
			return info
		}
	}
	return nil
}

// blame adds to an entry's refusal the line that caused it.
func blame(e *ingest.FileEntry, err error) error {
	about := infoOf(err).GetMetadata()
	update, _ := strconv.Atoi(about[protocol.UpdateKey])
	line, _ := strconv.Atoi(about[protocol.LineKey])
	return e.Blame(update, line, errors.New(status.Convert(err).Message()))
}
