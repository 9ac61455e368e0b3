package archive_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"runtime"
	"testing"

	"github.com/rosette-index/rosette/internal/cluster/backup/archive"
)

func TestAFrameMayHoldTheLargestAuditRecord(t *testing.T) {
	payload := bytes.Repeat([]byte("0123456789"), 7<<20)
	var file bytes.Buffer
	w := archive.NewWriter(&file)
	err := errors.Join(w.Write(archive.Parcel, payload), w.Write(archive.End, nil))
	var got []byte
	err = errors.Join(err, archive.Read(&file, func(_ archive.Kind, frame []byte) error {
		got = frame
		return nil
	}))
	if err != nil || !bytes.Equal(got, payload) {
		t.Errorf("read %d bytes of %d, %v", len(got), len(payload), err)
	}
}

func TestAClaimedLengthGetsNoMemory(t *testing.T) {
	for _, claim := range []uint32{60 << 20, 500 << 20, 1<<32 - 1} {
		file := binary.BigEndian.AppendUint32([]byte("rosette-backup\n\x00\x00\x00\x01P"), claim)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := archive.Read(bytes.NewReader(append(file, "and no more"...)), func(archive.Kind, []byte) error { return nil })
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, archive.ErrDamaged) || used > 8<<20 {
			t.Errorf("a claim of %d bytes took %d, and gave %v", claim, used, err)
		}
	}
}
