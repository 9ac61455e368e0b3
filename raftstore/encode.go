package raftstore

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore/internal/logpb"
)

// encodeCommand cuts each write short at a transaction that is malformed, and
// returns those refusals.
func encodeCommand(c Command) (*logpb.Command, []*index.Error) {
	command := &logpb.Command{Expect: encodeRecords(c.Expect)}
	if t := c.Transfer; t != nil {
		command.Transfer = &logpb.Transfer{Tenant: t.Tenant, Drop: t.Drop, Parcel: t.Parcel, Adopt: t.Adopt}
	}
	malformed := make([]*index.Error, len(c.Writes))
	for i, w := range c.Writes {
		write := &logpb.Write{Tenant: w.Tenant}
		for _, tx := range w.Transactions {
			if errors.As(tx.Check(), &malformed[i]) {
				c.Set = nil
				break
			}
			write.Transactions = append(write.Transactions, encodeTransaction(tx))
		}
		command.Writes = append(command.Writes, write)
	}
	command.Set = encodeRecords(c.Set)
	return command, malformed
}

func encodeRecords(records []Record) []*logpb.Record {
	var encoded []*logpb.Record
	for _, r := range records {
		encoded = append(encoded, &logpb.Record{Name: r.Name, Value: r.Value, Version: r.Version})
	}
	return encoded
}

// encodeTransaction needs a transaction that has passed its Check, since only
// then does a tuple's text mean the tuple and nothing else.
func encodeTransaction(tx *index.Transaction) *logpb.Transaction {
	out := &logpb.Transaction{
		Sequence: tx.Sequence, AllowGap: tx.AllowGap, Schema: tx.Schema,
		Source: tx.Origin.Source, Record: tx.Origin.Record, Partition: tx.Origin.Partition, Offset: tx.Origin.Offset,
		Handover: tx.Origin.Handover, Inherit: tx.Origin.Inherit, Fork: tx.Fork, MaxSize: tx.MaxSize,
		Upstream: tx.Origin.Upstream, After: tx.Origin.After, Author: encodeAuthor(&tx.Author), Delivery: tx.Delivery, Erase: tx.Erase,
		Events: encodeJSON(tx.Events, len(tx.Events) > 0), Verdict: encodeJSON(tx.Verdict, tx.Verdict != nil), Sweep: encodeJSON(tx.Sweep, tx.Sweep != nil),
		Operations: make([]byte, len(tx.Updates), len(tx.Updates)+len(tx.Bulk.Ops)), Tuples: make([]string, len(tx.Updates)),
	}
	for _, p := range tx.Preconditions {
		out.Preconditions = append(out.Preconditions, &logpb.Precondition{Filter: encodeFilter(p.Filter), MustMatch: p.MustMatch})
	}
	if d := tx.Deletion; d != nil {
		out.Deletion = &logpb.Deletion{Filter: encodeFilter(d.Filter), Limit: uint32(d.Limit), Partial: d.Partial}
	}
	for i := range tx.Updates {
		out.Operations[i], out.Tuples[i] = byte(tx.Updates[i].Op), tx.Updates[i].Tuple.String()
	}
	for _, op := range tx.Bulk.Ops {
		out.Operations = append(out.Operations, byte(op))
	}
	if len(out.Tuples) == 0 {
		out.Tuples = tx.Bulk.Tuples // which may be too many to copy
	} else {
		out.Tuples = append(out.Tuples, tx.Bulk.Tuples...)
	}
	return out
}

func decodeTransaction(in *logpb.Transaction) (*index.Transaction, error) {
	if len(in.Operations) != len(in.Tuples) {
		return nil, errors.New("a transaction has tuples without operations")
	}
	tx := &index.Transaction{
		Sequence: in.Sequence, AllowGap: in.AllowGap, Schema: in.Schema,
		Origin: index.Origin{
			Source: in.Source, Record: in.Record, Partition: in.Partition, Offset: in.Offset,
			Handover: in.Handover, Inherit: in.Inherit, Upstream: in.Upstream, After: in.After,
		},
		Fork: in.Fork, MaxSize: in.MaxSize, Author: decodeAuthor(in.Author), Delivery: in.Delivery, Erase: in.Erase,
	}
	for _, p := range in.Preconditions {
		tx.Preconditions = append(tx.Preconditions, index.Precondition{Filter: decodeFilter(p.Filter), MustMatch: p.MustMatch})
	}
	if d := in.Deletion; d != nil {
		tx.Deletion = &index.Deletion{Filter: decodeFilter(d.Filter), Limit: int(d.Limit), Partial: d.Partial}
	}
	return tx, errors.Join(decodeUpdates(in, tx), decodeJSON(in.Events, &tx.Events), decodeJSON(in.Verdict, &tx.Verdict), decodeJSON(in.Sweep, &tx.Sweep))
}

// decodeUpdates leaves many updates as text, which is parsed more often but takes less memory.
func decodeUpdates(in *logpb.Transaction, tx *index.Transaction) error {
	if len(in.Tuples) > entryBudget {
		tx.Bulk = index.Bulk{Ops: make([]index.Op, len(in.Operations)), Tuples: in.Tuples}
		for i, op := range in.Operations {
			tx.Bulk.Ops[i] = index.Op(op)
		}
		return nil
	}
	tx.Updates = make([]index.Update, len(in.Tuples))
	for i, text := range in.Tuples {
		tuple, err := index.ParseTuple(text)
		if err != nil {
			return err
		}
		tx.Updates[i] = index.Update{Op: index.Op(in.Operations[i]), Tuple: tuple}
	}
	return nil
}

func encodeJSON[T any](value T, present bool) []byte {
	if !present {
		return nil
	}
	data, err := json.Marshal(value)
	if err != nil {
		panic(err) // only a time can fail, and Check has seen those
	}
	return data
}

func decodeJSON(data []byte, into any) error {
	if len(data) == 0 {
		return nil
	}
	return json.Unmarshal(data, into)
}

var zeroTime = time.Time{}.Unix()

func encodeAuthor(a *index.Author) *logpb.Author {
	if *a == (index.Author{}) {
		return nil
	}
	return &logpb.Author{
		Key: a.Key, Holder: a.Holder, Address: a.Address, Actor: a.Actor, Reason: a.Reason, Metadata: a.Metadata,
		StatedSeconds: a.Stated.Unix() - zeroTime, StatedNanos: int32(a.Stated.Nanosecond()),
	}
}

func decodeAuthor(a *logpb.Author) index.Author {
	if a == nil {
		return index.Author{}
	}
	return index.Author{
		Key: a.Key, Holder: a.Holder, Address: a.Address, Actor: a.Actor, Reason: a.Reason, Metadata: a.Metadata,
		Stated: time.Unix(a.StatedSeconds+zeroTime, int64(a.StatedNanos)).UTC(),
	}
}

func encodeFilter(f index.Filter) *logpb.Filter {
	return &logpb.Filter{
		Type: f.Type, Id: f.ID, IdPrefix: f.IDPrefix, Relation: f.Relation,
		SubjectType: f.SubjectType, SubjectId: f.SubjectID, SubjectRelation: f.SubjectRelation,
	}
}

func decodeFilter(f *logpb.Filter) index.Filter {
	return index.Filter{
		Type: f.GetType(), ID: f.GetId(), IDPrefix: f.GetIdPrefix(), Relation: f.GetRelation(),
		SubjectType: f.GetSubjectType(), SubjectID: f.GetSubjectId(), SubjectRelation: f.GetSubjectRelation(),
	}
}
