package ingest

import (
	"io"
	"iter"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/formats"
)

// A FileEntry is an entry with its place in a file.
type FileEntry struct {
	Entry
	File string

	lines formats.Lines
}

func fileEntryOf(e *formats.FileEntry) *FileEntry {
	if e == nil {
		return nil
	}
	return &FileEntry{Entry(e.Entry), e.File, e.Lines}
}

// Blame adds to a refusal of the entry the file and line that caused it, given
// the update or the line of the schema that the refusal names, if it names one.
func (e *FileEntry) Blame(update, schemaLine int, refusal error) error {
	return e.lines.Blame(e.File, update, schemaLine, refusal)
}

// ReadFile yields the entries of a file, which end with an error unless they
// are complete. The error names the line. The file may be:
//
//   - a changelog, with one entry's JSON on each line;
//   - a schema, which is one entry;
//   - tuples, one on each line or in the rows of a CSV file with a header, which
//     are one entry for each 250,000;
//   - a validation file, whose schema and tuples are one entry.
//
// The first line of content tells which, and the name's extension settles what
// that leaves open. The files that a schema imports, and a validation file's
// schemaFile, are read from disk, relative to name.
func ReadFile(name string, r io.Reader) iter.Seq2[*FileEntry, error] {
	return func(yield func(*FileEntry, error) bool) {
		formats.ReadFile(name, r)(func(e *formats.FileEntry, err error) bool { return yield(fileEntryOf(e), err) })
	}
}

// A Validation is a file in SpiceDB's validation format: a schema, tuples, and
// the answers that they should give.
type Validation struct {
	FileEntry
	Assertions []Assertion
	Expected   []ExpectedRelation
}

// An Assertion is a query with its expected answer.
type Assertion struct {
	Line  int
	Text  string
	Query index.Query
	Want  index.Access
}

// An ExpectedRelation lists all who should hold a relation or a permission.
type ExpectedRelation struct {
	Line       int
	Object     index.Object
	Permission string
	Holders    []ExpectedHolder
}

// An ExpectedHolder is one line of an [ExpectedRelation].
type ExpectedHolder struct {
	Line int
	index.Holder
}

// ReadValidation reads a validation file. A bare schema is a validation without
// tuples or assertions. Other files are found as by [ReadFile].
func ReadValidation(name string, r io.Reader) (*Validation, error) {
	v, err := formats.ReadValidation(name, r)
	return &Validation{
		FileEntry:  *fileEntryOf(&v.FileEntry),
		Assertions: convert(v.Assertions, func(a formats.Assertion) Assertion { return Assertion(a) }),
		Expected: convert(v.Expected, func(r formats.ExpectedRelation) ExpectedRelation {
			holders := convert(r.Holders, func(h formats.ExpectedHolder) ExpectedHolder { return ExpectedHolder(h) })
			return ExpectedRelation{r.Line, r.Object, r.Permission, holders}
		}),
	}, err
}

// convert returns what fn makes of each element, or nil for none.
func convert[From, To any](from []From, fn func(From) To) (to []To) {
	for _, element := range from {
		to = append(to, fn(element))
	}
	return to
}
