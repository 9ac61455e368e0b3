package audit

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"encoding/hex"
	"io"
	"iter"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/go-json-experiment/json"
	xunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/rosette-index/rosette/index"
)

// Records end with an error unless they are complete.
type Records = iter.Seq2[*index.AuditRecord, error]

// WriteJSONL writes records one to a line, in the form that can be verified.
func WriteJSONL(w io.Writer, records Records) error {
	for r, err := range records {
		var line []byte
		if err == nil {
			line, err = json.Marshal(r, json.OmitZeroStructFields(true))
		}
		if err == nil {
			_, err = w.Write(append(line, '\n'))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// ReadJSONL reads what WriteJSONL wrote. A field that is unknown or repeated is a
// breach, since a reader could be misled by what the hash does not cover.
func ReadJSONL(r io.Reader) Records {
	return func(yield func(*index.AuditRecord, error) bool) {
		const longest = 512 << 20
		lines := bufio.NewScanner(transform.NewReader(r, xunicode.BOMOverride(transform.Nop)))
		lines.Buffer(nil, longest)
		lines.Split(longLines())
		for n := 1; lines.Scan(); n++ {
			var record index.AuditRecord
			if len(bytes.TrimSpace(lines.Bytes())) == 0 {
				continue
			} else if err := json.Unmarshal(lines.Bytes(), &record, json.RejectUnknownMembers(true)); err != nil {
				yield(nil, breach("line %d is not a record as it is exported in JSON Lines: %v", n, err))
				return
			} else if !yield(&record, nil) {
				return
			}
		}
		if err := lines.Err(); err != nil {
			yield(nil, err)
		}
	}
}

// longLines is bufio.ScanLines, but does not search all of a line again whenever a
// little more of it has been read. With a line of 60 MB, that takes a minute.
func longLines() bufio.SplitFunc {
	searched := 0
	return func(data []byte, atEOF bool) (int, []byte, error) {
		if !atEOF && bytes.IndexByte(data[searched:], '\n') < 0 {
			searched = len(data)
			return 0, nil, nil
		}
		searched = 0
		return bufio.ScanLines(data, atEOF)
	}
}

// WriteCSV writes a row for each item, or one for a record that has none.
func WriteCSV(w io.Writer, records Records) error {
	out := csv.NewWriter(w)
	_ = out.Write(strings.Fields("number time kind revision sequence key address actor reason metadata stated detail " + // it shows in Error
		"action object relation subject subject_relation condition hash"))
	number := func(n uint64) string { return strconv.FormatUint(n, 10) }
	for r, err := range records {
		if err != nil {
			return err
		}
		items, stated := r.Items, ""
		if len(items) == 0 {
			items = make([]index.AuditItem, 1)
		}
		if !r.Stated.IsZero() {
			stated = r.Stated.Format(time.RFC3339Nano)
		}
		for _, it := range items {
			row := []string{
				number(r.Number), r.Time.Format(time.RFC3339Nano), string(r.Kind), number(r.Revision), number(r.Sequence),
				r.Key, r.Address, r.Actor, r.Reason, r.Metadata, stated, r.Detail,
				it.Action, it.Object, it.Relation, it.Subject, it.SubjectRelation, it.Condition, hex.EncodeToString(r.Hash),
			}
			for i := range row {
				row[i] = inert(row[i])
			}
			if err := out.Write(row); err != nil {
				return err
			}
		}
	}
	out.Flush()
	return out.Error()
}

// inert puts an apostrophe wherever a spreadsheet could take a formula to begin:
// at the start of a cell, and after whatever it may split one at in some locale.
func inert(cell string) string {
	var b strings.Builder
	starts := true
	for _, r := range cell {
		if starts && strings.ContainsRune("=+-@＝＋－＠", r) {
			b.WriteByte('\'')
		}
		b.WriteRune(r)
		starts = strings.ContainsRune(";,\t\r\n", r) || starts && (unicode.IsSpace(r) || !unicode.IsPrint(r) || r == '"')
	}
	return b.String()
}
