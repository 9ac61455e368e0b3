package raftstore

import (
	"cmp"
	"context"
	"encoding/binary"
	"iter"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore/internal/logpb"
)

// A Command is one change to a shard. Most are one entry of its log; jobs.go has the others.
type Command struct {
	// Expect lists records that must have their Value or, without one, their Version.
	Expect []Record
	// A command has writes or a transfer, or neither.
	Writes   []Write
	Transfer *index.Transfer
	// Set lists records to store with the writes, unless one of those is refused.
	Set []Record
}

// A Write is transactions of one tenant. They are applied in order, up to the
// first that is refused.
type Write struct {
	Tenant       string
	Transactions []*index.Transaction
}

// A Record is a small replicated value that belongs to no tenant. It is absent
// if its value is empty.
type Record struct {
	Name    string
	Value   []byte
	Version uint64 // changes whenever it is set; zero while it is absent
}

// An Outcome is what became of a write: the results of the transactions that
// are durable, and the refusal of the next, if there was one.
type Outcome struct {
	Results []index.Result
	Refusal *index.Error
}

// A stored record is its version, in eight bytes, and then its value.
func recordOf(name string, stored []byte) Record {
	if len(stored) < 8 {
		return Record{Name: name}
	}
	return Record{name, stored[8:], binary.BigEndian.Uint64(stored)}
}

// Record returns a record as the replica has it. A command's records become
// visible after its writes.
func (s *Shard) Record(name string) Record { return recordOf(name, s.db.Record(name)) }

// Records yields the records whose names start with a prefix, in no order.
func (s *Shard) Records(prefix string) iter.Seq[Record] {
	return func(yield func(Record) bool) {
		for name, stored := range s.db.Records(prefix) {
			if !yield(recordOf(name, stored)) {
				return
			}
		}
	}
}

// Unchanged returns what a command should expect if r must still be as it is.
func (r Record) Unchanged() Record { return Record{Name: r.Name, Version: r.Version} }

// Do encodes the command, and has it committed by propose, which is the leader's
// [Shard.Propose] or a way to reach it. It returns an outcome for each write.
func (c Command) Do(ctx context.Context, propose func(context.Context, []byte) ([]Outcome, error)) ([]Outcome, error) {
	encoded, err := c.Encode()
	if err != nil {
		return nil, err
	}
	return encoded.Do(ctx, propose)
}

// An Encoded is a command that no longer needs its transactions, which may be large.
type Encoded struct {
	data      []byte
	malformed []*index.Error // by write
}

// Encode is the first half of Do.
func (c Command) Encode() (Encoded, error) {
	if c.Transfer != nil {
		if err := c.Transfer.Check(); err != nil {
			return Encoded{}, err
		}
	}
	command, malformed := encodeCommand(c)
	const room = 256 // for what Do may add
	size := command.SizeVT()
	data := make([]byte, size, size+room)
	_, err := command.MarshalToSizedBufferVT(data)
	return Encoded{data, malformed}, err
}

// Do is the second half of [Command.Do], and can be tried again with other records to expect.
func (e Encoded) Do(ctx context.Context, propose func(context.Context, []byte) ([]Outcome, error), expect ...Record) ([]Outcome, error) {
	more, err := (&logpb.Command{Expect: encodeRecords(expect)}).MarshalVT()
	if err != nil {
		return nil, err
	}
	outcomes, err := propose(ctx, append(e.data, more...))
	for i := range outcomes {
		outcomes[i].Refusal = cmp.Or(outcomes[i].Refusal, e.malformed[i])
	}
	return outcomes, err
}
