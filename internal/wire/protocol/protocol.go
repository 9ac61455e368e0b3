// Package protocol is what both ends of a gRPC connection to a node agree on.
package protocol

import (
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
)

// TenantHeader names the tenant on which the root key acts.
const TenantHeader = "rosette-tenant"

// These headers say who is behind a request, and why. They may be percent-encoded.
const (
	ActorHeader  = "rosette-actor"
	ReasonHeader = "rosette-reason"
)

// Domain is the domain of the ErrorInfo that gives Rosette's own reason for a
// refusal. Where SpiceDB has a reason, its ErrorInfo comes first.
const Domain = "rosette"

// UpdateKey is the metadata of Rosette's ErrorInfo that counts, from 1, the
// update at fault. LineKey is the line at fault in a schema.
const (
	UpdateKey = "update"
	LineKey   = "line"
)

// Reconnect has a client find a node within a second of its return.
var Reconnect = grpc.ConnectParams{
	Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 2, Jitter: 0.2, MaxDelay: 800 * time.Millisecond},
	MinConnectTimeout: 5 * time.Second,
}
