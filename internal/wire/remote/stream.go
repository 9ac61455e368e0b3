package remote

import (
	"errors"
	"io"
	"iter"

	"google.golang.org/grpc"
)

// Each yields the responses of a call that streams them, and ends with an error
// unless they are complete. It takes the results of starting the call.
func Each[T any](stream grpc.ServerStreamingClient[T], err error) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		for err == nil {
			var response *T
			if response, err = stream.Recv(); err == nil && !yield(response, nil) {
				return
			}
		}
		if !errors.Is(err, io.EOF) {
			yield(nil, err)
		}
	}
}
