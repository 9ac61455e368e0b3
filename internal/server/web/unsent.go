package web

import (
	"net/http"

	"github.com/rosette-index/rosette/internal/server/service"
)

// A countedWriter counts what it writes against its caller's share, for as long as the
// client takes to read it.
type countedWriter struct {
	http.ResponseWriter
	caller *service.Caller
}

func (w countedWriter) Write(p []byte) (int, error) {
	done, err := w.caller.Sending(len(p))
	if err != nil {
		panic(http.ErrAbortHandler) // the status may have gone out, and a body that ended would pass for a whole one
	}
	defer done()
	return w.ResponseWriter.Write(p)
}

// Unwrap lets a stream be flushed.
func (w countedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
