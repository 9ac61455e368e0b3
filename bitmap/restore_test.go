package bitmap

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"runtime"
	"strings"
	"testing"
)

// snapshotUpToValue is a stream of the first format, as far as the length of its first value.
func snapshotUpToValue(length uint64) []byte {
	return binary.AppendUvarint([]byte(snapshotMagic+"\x01\x03key"), length)
}

func TestASnapshotMayHoldTheLargestAuditRecord(t *testing.T) {
	value := bytes.Repeat([]byte("0123456789"), 7<<20)
	stream := append(append(snapshotUpToValue(uint64(len(value))), value...), 0)
	stream = binary.BigEndian.AppendUint32(stream, crc32.Checksum(stream, castagnoli))
	var same bool
	err := readSnapshot(bytes.NewReader(stream), func(_, got []byte) error {
		same = bytes.Equal(got, value)
		return nil
	})
	if err != nil || !same {
		t.Errorf("the value is the same: %v, %v", same, err)
	}
}

func TestAClaimedLengthGetsNoMemory(t *testing.T) {
	for _, claim := range []uint64{60 << 20, 500 << 20, 1 << 63} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := readSnapshot(bytes.NewReader(append(snapshotUpToValue(claim), "and no more"...)), func(_, _ []byte) error { return nil })
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; err == nil || !strings.Contains(err.Error(), "damaged") || used > 8<<20 {
			t.Errorf("a claim of %d bytes took %d, and gave %v", claim, used, err)
		}
	}
}
