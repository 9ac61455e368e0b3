package raftstore

import "github.com/rosette-index/rosette/raftstore/internal/logpb"

// Locked reports whether a write to a tenant would have to wait for a large transaction.
func (s *Shard) Locked(tenant string) bool {
	return s.jobs().block(&logpb.Outline{Tenants: []string{tenant}})
}
