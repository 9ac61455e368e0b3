package index

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"iter"
	"time"

	"github.com/rosette-index/rosette/index/internal/spaces"
)

// A PastSchema is one that a tenant has had. All are kept, whatever the history.
type PastSchema struct {
	Number   uint64 // see [View.SchemaVersion]
	Revision uint64
	Time     time.Time
	Text     string
}

// Its note is the revision and the Unix nanoseconds in eight bytes each, and the text.
const schemaHeader = 16

func (w *writer) keepSchema() {
	if w.schema != w.old {
		header := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, w.state.Revision), uint64(w.now.UnixNano()))
		w.txn.AddNote(spaces.SchemaNotes, w.schema.number, append(header, w.schema.text...))
	}
}

// PastSchemas yields the view's schemas, newest first, from one number back. Zero
// stands for the view's own. Errors are as for [View.Objects].
func (v View) PastSchemas(from uint64) iter.Seq2[PastSchema, error] {
	return notes(v, spaces.SchemaNotes, min(cmp.Or(from, v.state.schema), v.state.schema), true, readPastSchema)
}

func readPastSchema(number uint64, b []byte) (PastSchema, error) {
	if len(b) < schemaHeader {
		return PastSchema{}, fmt.Errorf("stored schema %d is corrupt", number)
	}
	return PastSchema{number, binary.BigEndian.Uint64(b), time.Unix(0, int64(binary.BigEndian.Uint64(b[8:]))), string(b[schemaHeader:])}, nil
}
