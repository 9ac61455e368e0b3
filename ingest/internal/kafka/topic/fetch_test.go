package topic

import (
	"fmt"
	"testing"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"
)

// compacted is a batch that started at first, and still has the given offsets.
func compacted(first int64, offsets ...int64) protocol.RecordReader {
	var records []protocol.Record
	for _, offset := range offsets {
		records = append(records, protocol.Record{Offset: offset, Value: protocol.NewBytes([]byte("v"))})
	}
	return &protocol.RecordBatch{BaseOffset: first, Records: protocol.NewRecordReader(records...)}
}

func TestCompactedBatches(t *testing.T) {
	for name, test := range map[string]struct {
		from, room int
		batches    []protocol.RecordReader
		want       string
	}{
		"one that starts earlier": {2, keptBytes, []protocol.RecordReader{compacted(0, 0, 1, 3, 4)}, "[3 4] 5"},
		"an empty one":            {0, keptBytes, []protocol.RecordReader{compacted(5)}, "[] 6"},
		"an empty one, inside":    {6, keptBytes, []protocol.RecordReader{compacted(5)}, "[] 7"},
		"a lost tail":             {2, keptBytes, []protocol.RecordReader{compacted(0, 1)}, "[] 3"},
		"holes":                   {0, keptBytes, []protocol.RecordReader{compacted(0, 1), compacted(4), compacted(7, 8)}, "[1 8] 9"},
		"nothing":                 {3, keptBytes, nil, "[] 3"},
		"more than there is room": {0, 1, []protocol.RecordReader{compacted(0, 0, 1), compacted(2, 2)}, "[0] 1"},
		"no room at all":          {0, 0, []protocol.RecordReader{compacted(0, 0, 1)}, "[] 0"},
	} {
		c := Chunk{From: int64(test.from), Next: int64(test.from), Stable: 10}
		err := c.read(&fetch.ResponsePartition{RecordSet: protocol.RecordSet{Records: &protocol.RecordStream{Records: test.batches}}}, &test.room)
		offsets := []int64{}
		for _, r := range c.Records {
			offsets = append(offsets, r.Offset)
		}
		if got := fmt.Sprint(offsets, c.Next); got != test.want || err != nil {
			t.Errorf("%s: got %s, %v; want %s", name, got, err, test.want)
		}
	}
}
