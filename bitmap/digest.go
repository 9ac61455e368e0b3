package bitmap

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash"
)

// Digest returns a hash of a namespace's names, its notes, and its sets and values at
// their newest. Stores that have had the same transactions get the same one, however
// they batched them, encoded them and collected their history.
func (s *Snapshot) Digest(ctx context.Context, namespace uint32) (_ []byte, err error) {
	it, err := s.newIter(bare(stem(nil, namespace, 0)), bare(stem(nil, namespace, 0xff)))
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, it.Close()) }()
	d := digester{Hash: sha256.New()}
	for ok := it.First(); ok && err == nil; ok = it.NextPrefix() {
		if err = ctx.Err(); err == nil {
			err = d.addStored(it.Key(), it.Value())
		}
	}
	return d.Sum(nil), err
}

type digester struct {
	hash.Hash
	record, key, ids []byte
}

func (d *digester) addStored(key, value []byte) error {
	switch key[4] {
	case kindHorizon:
	case kindNames:
		id := field(key, 1)
		return eachName(value, func(name []byte) {
			d.key = stem(d.key[:0], 0, kindNames, field(key, 0), id)
			d.add(d.key, name)
			id++
		})
	case kindChunk:
		chunk, err := decodeChunk(value)
		if err != nil {
			return err
		}
		d.ids = d.ids[:0]
		chunk.Iterate(func(id uint32) bool {
			d.ids = binary.BigEndian.AppendUint32(d.ids, id)
			return true
		})
		d.add(key[:split(key)], d.ids)
	default:
		d.add(key[:split(key)], value)
	}
	return nil
}

// add leaves out the key's namespace, and an empty value, which is an absent one.
func (d *digester) add(key, value []byte) {
	if len(value) > 0 {
		d.record = append(binary.AppendUvarint(d.record[:0], uint64(len(key))), key[4:]...)
		d.Write(binary.AppendUvarint(d.record, uint64(len(value))))
		d.Write(value)
	}
}
