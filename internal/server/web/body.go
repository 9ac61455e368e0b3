package web

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"slices"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/server/weigh"
)

// A body is one that has been read, and the memory that its request holds.
type body struct {
	text []byte
	hold service.Hold
}

// fill reads a request's body. Each piece gets memory before it is read, and the whole
// is weighed before it is decoded.
func (b *body) fill(w http.ResponseWriter, r *http.Request, form weigh.Form) (err error) {
	if b.text, err = b.read(r.Context(), http.MaxBytesReader(w, r.Body, maxBodySize), r.ContentLength); err != nil {
		return err
	}
	weight, err := form.JSON(b.text)
	if err != nil {
		return err
	}
	return b.hold.Take(r.Context(), weight)
}

var errBodyTooSlow = &index.Error{Reason: service.Overloaded, Message: "the body could not be read in time; try again"}

func notJSON(err error) error { return service.Malformed("the body is not valid JSON: %v", err) }

// read is given the length that the request declares, or -1.
func (b *body) read(ctx context.Context, r io.Reader, length int64) (text []byte, err error) {
	// A client that stalls holds no more than twice what it has sent, or the first piece.
	const firstPiece = 256 << 10
	piece := 512
	if length >= 0 {
		piece = int(min(length, firstPiece)) + 1 // with room to find the end
	}
	for ; err == nil; piece = min(len(text), maxBodySize+1-len(text)) {
		if len(text) == cap(text) {
			if rest := length + 1 - int64(len(text)); len(text) > 0 && rest > 0 {
				piece = int(min(int64(piece), rest))
			}
			if err := b.hold.Take(ctx, int64(piece)); err != nil {
				return nil, err
			}
			text = slices.Grow(text, piece)
		}
		var n int
		n, err = r.Read(text[len(text):cap(text)])
		text = text[:len(text)+n]
	}
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, errBodyTooLarge
	} else if errors.Is(err, os.ErrDeadlineExceeded) { // which it may have spent waiting for memory
		return nil, errBodyTooSlow
	} else if !errors.Is(err, io.EOF) {
		return nil, notJSON(err)
	}
	return text, nil
}
