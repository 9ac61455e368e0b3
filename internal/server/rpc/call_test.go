package rpc

import (
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc/codes"
)

func TestAnUnwatchedCallAllocatesNothing(t *testing.T) {
	g := gate{logger: slog.New(slog.NewTextHandler(t.Output(), nil)), metrics: newMetrics(prometheus.NewRegistry())}
	if n := testing.AllocsPerRun(100, func() {
		var err error
		ctx, c := g.open(t.Context(), "/service/Method")
		g.finish(ctx, &c, &err)
	}); n > 0 {
		t.Errorf("it allocates %v times", n)
	}
}

func TestAFaultIsLoggedUnderTheIDThatItsCallerGets(t *testing.T) {
	for message, handler := range map[string]func() error{
		"a request failed":   func() error { return errors.New("the disk is on fire") },
		"a handler panicked": func() error { panic("the disk is on fire") },
	} {
		var log strings.Builder
		g := gate{logger: slog.New(slog.NewTextHandler(&log, nil)), metrics: newMetrics(prometheus.NewRegistry())}
		s := Status(func() (err error) {
			ctx, c := g.open(t.Context(), "/service/Method")
			defer g.finish(ctx, &c, &err)
			return handler()
		}())
		if id := FailedRequestID(s); s.Code() != codes.Internal || id == "" || !strings.Contains(log.String(), message+`" request_id=`+id) {
			t.Errorf("the caller got %v, and the log has %s", s.Proto(), &log)
		}
	}
}
