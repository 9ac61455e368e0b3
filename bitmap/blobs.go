package bitmap

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// A blob is a large value that belongs to no namespace, and is stored a part at a
// time. Unlike records, blobs are read only when they are asked for.
func blobKey(blob uint64, part uint32) []byte {
	return bare(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(stem(nil, 0, kindBlob), blob), part))
}

// SetBlob stores one part of a blob. Parts count from zero.
func (b *Batch) SetBlob(blob uint64, part uint32, data []byte) error {
	return b.writes.Set(blobKey(blob, part), data, nil)
}

// DeleteBlob deletes a blob of so many parts.
func (b *Batch) DeleteBlob(blob uint64, parts uint32) (err error) {
	for part := range parts {
		err = errors.Join(err, b.writes.Delete(blobKey(blob, part), nil))
	}
	return err
}

// Blob returns so many committed parts of a blob, joined.
func (s *Store) Blob(blob uint64, parts uint32) (data []byte, err error) {
	var found uint32
	err = s.each(blobKey(blob, 0), blobKey(blob, parts), func(_, part []byte) error {
		if found++; data == nil {
			data = make([]byte, 0, len(part)*int(parts)) // the first is most likely the largest
		}
		data = append(data, part...)
		return nil
	})
	if err == nil && found != parts {
		err = fmt.Errorf("%w: a blob has %d of its %d parts", errCorrupt, found, parts)
	}
	return data, err
}
