package rpc

import (
	"log/slog"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
)

// callLocally returns a Local with one handler, of a method that needs no key, and a way to call that.
func callLocally(t *testing.T, handler func(*pipe) error) (*Local, func() codes.Code) {
	l := NewServer(nil, nil, nil, slog.New(slog.DiscardHandler), prometheus.NewRegistry(), nil).Local
	l.handlers[grpc_health_v1.Health_Check_FullMethodName] = handler
	return l, func() codes.Code {
		_, err := grpc_health_v1.NewHealthClient(l).Check(t.Context(), &grpc_health_v1.HealthCheckRequest{})
		return status.Code(err)
	}
}

func TestALocalCallWithoutAResponseIsNoSuccess(t *testing.T) {
	if _, call := callLocally(t, func(*pipe) error { return nil }); call() != codes.Internal {
		t.Errorf("got %v", call())
	}
}

func TestClosingWaitsForLocalCallsAndRefusesMore(t *testing.T) {
	var begun atomic.Bool
	running, finish, closed, outcome := make(chan struct{}), make(chan struct{}), make(chan struct{}), make(chan codes.Code)
	l, call := callLocally(t, func(p *pipe) error {
		if !begun.Swap(true) {
			close(running)
			<-finish
		}
		return p.send(&grpc_health_v1.HealthCheckResponse{})
	})
	go func() { outcome <- call() }()
	<-running
	go func() {
		l.Close()
		close(closed)
	}()
	for call() != codes.Unavailable {
		runtime.Gosched()
	}
	select {
	case <-closed:
		t.Error("it closed while a handler ran")
	default:
	}
	close(finish)
	if code := <-outcome; code != codes.OK {
		t.Errorf("the call in progress got %v", code)
	}
	<-closed
}
