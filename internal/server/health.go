package server

import (
	"context"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/rosette-index/rosette/internal/cluster"
)

// healthService answers a check from the node's readiness at that moment, so it
// never disagrees with /readyz. Watchers are told within a tenth of a second.
type healthService struct {
	*health.Server
	refresh func()
}

func (h healthService) Check(ctx context.Context, r *grpc_health_v1.HealthCheckRequest) (*grpc_health_v1.HealthCheckResponse, error) {
	h.refresh()
	return h.Server.Check(ctx, r)
}

// reportHealth serves gRPC's health checks, for the server and for each of its
// services so far, until stop is called.
func reportHealth(s *grpc.Server, node *cluster.Node) (stop func()) {
	h, services := health.NewServer(), s.GetServiceInfo()
	services[""] = grpc.ServiceInfo{}
	refresh := func() {
		status := grpc_health_v1.HealthCheckResponse_NOT_SERVING
		if node.Ready() == nil {
			status = grpc_health_v1.HealthCheckResponse_SERVING
		}
		for name := range services {
			h.SetServingStatus(name, status)
		}
	}
	grpc_health_v1.RegisterHealthServer(s, healthService{h, refresh})
	stopped := make(chan struct{})
	go func() {
		for ticks := time.Tick(100 * time.Millisecond); ; {
			refresh()
			select {
			case <-ticks:
			case <-stopped:
				return
			}
		}
	}()
	return func() {
		close(stopped)
		h.Shutdown()
	}
}
