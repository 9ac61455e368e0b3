package raftstore

import (
	"errors"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore/internal/logpb"
)

// encodeTransaction needs a transaction that has passed its Check, since only
// then does a tuple's text mean the tuple and nothing else.
func encodeTransaction(tx *index.Transaction) *logpb.Transaction {
	out := &logpb.Transaction{
		Sequence: tx.Sequence, Schema: tx.Schema,
		Operations: make([]byte, len(tx.Updates)), Tuples: make([]string, len(tx.Updates)),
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
	return out
}

func decodeTransaction(in *logpb.Transaction) (*index.Transaction, error) {
	if len(in.Operations) != len(in.Tuples) {
		return nil, errors.New("a transaction has tuples without operations")
	}
	tx := &index.Transaction{Sequence: in.Sequence, Schema: in.Schema, Updates: make([]index.Update, len(in.Tuples))}
	for _, p := range in.Preconditions {
		tx.Preconditions = append(tx.Preconditions, index.Precondition{Filter: decodeFilter(p.Filter), MustMatch: p.MustMatch})
	}
	if d := in.Deletion; d != nil {
		tx.Deletion = &index.Deletion{Filter: decodeFilter(d.Filter), Limit: int(d.Limit), Partial: d.Partial}
	}
	for i, text := range in.Tuples {
		tuple, err := index.ParseTuple(text)
		if err != nil {
			return nil, err
		}
		tx.Updates[i] = index.Update{Op: index.Op(in.Operations[i]), Tuple: tuple}
	}
	return tx, nil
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
