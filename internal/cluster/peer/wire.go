package peer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// ErrBroken marks a call that was sent, and got no answer.
var ErrBroken = errors.New("the connection to a peer broke")

// A wireError is an error on its way to another node.
type wireError struct {
	Kind    string       `json:"kind,omitempty"`
	Message string       `json:"message"`
	Refusal *index.Error `json:"refusal,omitempty"`
}

// kinds are the errors that a caller acts on, the most telling first.
var kinds = []struct {
	name string
	err  error
}{
	{"outcome unknown", raftstore.ErrOutcomeUnknown},
	{"not leader", raftstore.ErrNotLeader},
	{"conflict", raftstore.ErrConflict},
	{"overloaded", raftstore.ErrOverloaded},
	{"stopped", raftstore.ErrStopped},
	{"unavailable", refusal.ErrUnavailable},
}

func (e *wireError) Error() string { return e.Message }

func (e *wireError) Unwrap() error {
	for _, k := range kinds {
		if k.name == e.Kind {
			return k.err
		}
	}
	if e.Refusal != nil {
		return e.Refusal
	}
	return nil
}

// SendError answers a call with an error, which its caller gets back as one of the same kind.
func SendError(w http.ResponseWriter, err error) {
	e := wireError{Message: err.Error()}
	for _, k := range kinds {
		if e.Kind == "" && errors.Is(err, k.err) {
			e.Kind = k.name
		}
	}
	errors.As(err, &e.Refusal)
	w.WriteHeader(http.StatusConflict)
	_ = json.NewEncoder(w).Encode(e) // the caller sees a broken connection
}

// Serve answers a call. Requests and responses are JSON, but for a request of plain bytes.
func Serve[Request, Response any](w http.ResponseWriter, r *http.Request, handle func(Request) (Response, error)) {
	var request Request
	var response Response
	body, err := io.ReadAll(r.Body)
	if raw, ok := any(&request).(*[]byte); ok {
		*raw = body
	} else if err == nil {
		err = json.Unmarshal(body, &request)
	}
	if err == nil {
		response, err = handle(request)
	}
	if err != nil {
		SendError(w, err)
		return
	}
	_ = json.NewEncoder(w).Encode(response)
}

// Send makes a call, and returns the body of a successful response, for the caller to close.
func (c *Calls) Send(ctx context.Context, to Destination, path string, request any) (_ io.ReadCloser, err error) {
	body, raw := request.([]byte)
	if !raw {
		if body, err = json.Marshal(request); err != nil {
			return nil, err
		}
	}
	r, err := c.post(ctx, to, path, body)
	switch {
	case errors.Is(err, ErrNotSent):
		return nil, err
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrBroken, err)
	case r.StatusCode == http.StatusOK:
		return r.Body, nil
	}
	var failure wireError
	if err := errors.Join(json.NewDecoder(r.Body).Decode(&failure), r.Body.Close()); err != nil {
		return nil, fmt.Errorf("%w: %s: %w", ErrBroken, r.Status, err)
	}
	return nil, &failure
}

// Ask makes a call, and returns its response.
func Ask[Response any](ctx context.Context, c *Calls, to Destination, path string, request any) (response Response, err error) {
	body, err := c.Send(ctx, to, path, request)
	if err != nil {
		return response, err
	}
	data, err := io.ReadAll(body)
	if err = errors.Join(err, body.Close(), json.Unmarshal(data, &response)); err != nil {
		return response, fmt.Errorf("%w: %w", ErrBroken, err)
	}
	return response, nil
}
