// Package formats reads the files that hold schemas and tuples.
package formats

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/changelog"
)

// A FileEntry is an entry with its place in a file.
type FileEntry struct {
	changelog.Entry
	File string
	Lines
}

// Lines say where in its file each part of an entry is.
type Lines struct {
	line       int
	origins    []origin // of the schema, unless it is within a line of JSON
	tupleLines []int    // if each tuple has its own
}

// Loose reports whether the entry is only a file's tuples, and no transaction of its own.
func (e *Lines) Loose() bool { return e.tupleLines != nil }

// Blame adds to a refusal the file and line of an update, or of a line of the schema.
func (e *Lines) Blame(file string, update, schemaLine int, refusal error) error {
	if update > 0 && update <= len(e.tupleLines) {
		return fmt.Errorf("%s:%d: %w", file, e.tupleLines[update-1], refusal)
	}
	for _, o := range slices.Backward(e.origins) {
		if o.at <= schemaLine {
			// The refusal counts the lines of all the files together, which nobody has seen.
			line := o.first + schemaLine - o.at
			cause := strings.Replace(refusal.Error(), fmt.Sprintf("line %d,", schemaLine), fmt.Sprintf("line %d,", line), 1)
			return o.file.errorAt(line, "%s", cause)
		}
	}
	return fmt.Errorf("%s:%d: %w", file, e.line, refusal)
}

// ReadFile yields the entries of a file, in whichever format its first line of content has.
func ReadFile(name string, r io.Reader) iter.Seq2[*FileEntry, error] {
	return func(yield func(*FileEntry, error) bool) {
		t := newText(name, r)
		err := formatOf(name, t.firstContent())(t, func(e *FileEntry) error {
			if e.File = name; !yield(e, nil) {
				return errEnough
			}
			return nil
		})
		if err != nil && !errors.Is(err, errEnough) {
			yield(nil, err)
		}
	}
}

var errEnough = errors.New("the caller wants no more entries")

// A format reads one kind of file.
type format func(t *text, emit func(*FileEntry) error) error

var (
	schemaStart     = regexp.MustCompile(`^(/\*|(definition|caveat|partial|use|import)(\s|$))`)
	validationStart = regexp.MustCompile(`^(---|%YAML|["']?(schema|schemaFile|relationships|assertions|validation)["']?\s*:(\s|$))`)
	tupleStart      = regexp.MustCompile(`^[^,;\s"]*[#@]`)
)

func formatOf(name, first string) format {
	switch extension := strings.ToLower(filepath.Ext(name)); {
	case first == "":
		return readTuples // of which there are none
	case extension == ".csv" || extension == ".tsv":
		return readCSV
	case isValidation(name, first):
		return readValidationEntry
	case extension == ".zed" || schemaStart.MatchString(first):
		return readSchema
	case first[0] == '{' || first[0] == '[' || extension == ".jsonl" || extension == ".json":
		return readChangelog
	case tupleStart.MatchString(first):
		return readTuples
	}
	return readCSV
}

func isValidation(name, first string) bool {
	extension := strings.ToLower(filepath.Ext(name))
	return extension == ".yaml" || extension == ".yml" || extension == ".zaml" || validationStart.MatchString(first)
}

func readChangelog(t *text, emit func(*FileEntry) error) error {
	for t.nextContent() {
		entry, err := changelog.ParseEntry([]byte(t.line))
		if err == nil {
			_, err = entry.Transaction()
		} else if t.line == "{" || t.line[0] == '[' {
			err = errors.New("a changelog must have one whole JSON object on each line")
		}
		if err != nil {
			return t.errorf("%w", err)
		}
		if err := emit(&FileEntry{Entry: entry, Lines: Lines{line: t.number}}); err != nil {
			return err
		}
	}
	return t.err()
}

func readTuples(t *text, emit func(*FileEntry) error) error {
	b := tupleBatch{emit: emit}
	for t.nextContent() {
		tuple, err := tupleOnLine(t.line)
		if err != nil {
			return t.errorf("%w", err)
		}
		if err := b.add(tuple, t.number); err != nil {
			return err
		}
	}
	if err := t.err(); err != nil {
		return err
	}
	return b.flush()
}

var trailingComment = regexp.MustCompile(`\s+//`)

// tupleOnLine returns the tuple on a trimmed line, without a comment after it.
func tupleOnLine(line string) (string, error) {
	_, err := index.ParseTuple(line)
	if err == nil {
		return line, nil
	}
	// What looks like the start of a comment may be inside a caveat's context.
	const tries = 20
	for _, at := range trailingComment.FindAllStringIndex(line, tries) {
		if _, err = index.ParseTuple(line[:at[0]]); err == nil {
			return line[:at[0]], nil
		}
	}
	return "", err
}

// A tupleBatch gathers loose tuples into entries, as large as is practical so
// that most files are applied whole or not at all.
type tupleBatch struct {
	emit  func(*FileEntry) error
	entry FileEntry
	size  int
}

func (b *tupleBatch) add(tuple string, line int) error {
	const most = 250_000
	b.entry.Touch, b.entry.tupleLines = append(b.entry.Touch, tuple), append(b.entry.tupleLines, line)
	if b.size += len(tuple); len(b.entry.Touch) < most && b.size < changelog.MaxEntrySize/2 {
		return nil
	}
	return b.flush()
}

func (b *tupleBatch) flush() error {
	entry := b.entry
	if b.entry, b.size = (FileEntry{}), 0; len(entry.Touch) == 0 {
		return nil
	}
	entry.line = entry.tupleLines[0]
	return b.emit(&entry)
}
