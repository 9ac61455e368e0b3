// Package index is Rosette's permission index, usable on its own as an
// embedded library. It has no network, no replication and no clock: time is
// always an argument, so the same transactions, with the same
// [Transaction.Seed], always give the same state.
//
// A [DB] holds tenants, each an isolated graph of [Tuple]s under a schema in
// SpiceDB's language. A [Transaction] makes a tenant's next revision, and a
// [View] answers questions about one revision.
//
// An answer is [Denied], [Conditional] or [Allowed]. Every failure comes with
// Denied. An error of type [*Error] is a refusal that names its cause, and
// leaves the tuples and the schema unchanged; any other error is a fault of storage, or the
// caller's context.
package index
