package formats

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/rosette-index/rosette/index"
)

// A column is a part of a tuple.
type column int

const (
	unnamed column = iota
	object         // type:id
	objectType
	objectID
	relation
	subject // type:id or type:id#relation
	subjectType
	subjectID
	subjectRelation
	caveat
	caveatContext
	expiration
	columnCount
)

// columnNames are in lower case, without spaces or punctuation.
var columnNames = map[string]column{
	"object": object, "objecttype": objectType, "objectid": objectID,
	"resource": object, "resourcetype": objectType, "resourceid": objectID,
	"relation": relation,
	"subject":  subject, "subjecttype": subjectType, "subjectid": subjectID, "subjectrelation": subjectRelation,
	"user": subject, "usertype": subjectType, "userid": subjectID, "userrelation": subjectRelation,
	"caveat": caveat, "caveatname": caveat, "conditionname": caveat,
	"context": caveatContext, "caveatcontext": caveatContext, "conditioncontext": caveatContext,
	"expiration": expiration, "expires": expiration, "expiresat": expiration,
}

const headerHint = "a header such as object,relation,subject or object_type,object_id,relation,subject_type,subject_id"

func readCSV(t *text, emit func(*FileEntry) error) error {
	columns, separator, err := findHeader(t)
	if err != nil {
		return err
	}
	headerLine := t.number
	rows := newCSVReader(&csvLines{text: t}, separator)
	b := tupleBatch{emit: emit}
	for {
		cells, err := rows.Read()
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return t.errorAt(headerLine+bad.StartLine, "%w: a cell with quotes must be quoted whole, with its own quotes doubled", bad.Err)
		} else if errors.Is(err, io.EOF) {
			return b.flush()
		} else if err != nil {
			return err
		}
		line, _ := rows.FieldPos(0)
		if !slices.ContainsFunc(cells, func(cell string) bool { return trim(cell) != "" }) {
			continue
		}
		tuple, err := tupleInRow(columns, cells)
		if err != nil {
			if again, _ := parseHeader(cells); slices.Equal(again, columns) {
				continue // files were joined
			}
			return t.errorAt(headerLine+line, "%w", err)
		}
		if err := b.add(tuple, headerLine+line); err != nil {
			return err
		}
	}
}

func newCSVReader(r io.Reader, separator rune) *csv.Reader {
	rows := csv.NewReader(r)
	rows.Comma, rows.FieldsPerRecord, rows.ReuseRecord = separator, -1, true
	rows.TrimLeadingSpace = separator != '\t' // which would eat empty cells
	return rows
}

// csvLines reads the rest of a text, with its comments blanked.
type csvLines struct {
	text    *text
	pending string
}

func (c *csvLines) Read(p []byte) (int, error) {
	if c.pending == "" {
		if !c.text.next() {
			if err := c.text.err(); err != nil {
				return 0, err
			}
			return 0, io.EOF
		}
		// A spreadsheet's error, such as #REF!, is no comment.
		if c.pending = strings.TrimRight(c.text.line, " ") + "\n"; csvComment.MatchString(c.pending) {
			c.pending = "\n"
		}
	}
	n := copy(p, c.pending)
	c.pending = c.pending[n:]
	return n, nil
}

var (
	csvComment = regexp.MustCompile(`^\s*(//|#($|[^A-Z]|[A-Z][a-z ]))`)
	tupleLike  = regexp.MustCompile(`[a-z0-9]:[^\s,;]+["\s]*[,;\t#]`)
)

// findHeader passes over titles, and returns the header's columns and separator.
func findHeader(t *text) ([]column, rune, error) {
	const mostTitles = 20
	firstLine := 0
	for titles := 0; titles <= mostTitles && t.next(); {
		if !isContent(trim(t.line)) {
			continue
		}
		if titles++; titles == 1 {
			firstLine = t.number
		}
		for _, separator := range ",;\t|" {
			cells, _ := newCSVReader(strings.NewReader(t.line), separator).Read()
			columns, unknown := parseHeader(cells)
			if len(cells) > 1 && slices.Contains(columns, relation) {
				if err := checkHeader(columns, unknown); err != nil {
					return nil, 0, t.errorf("%w", err)
				}
				return columns, separator, nil
			}
		}
		if tupleLike.MatchString(t.line) && strings.Count(t.line, ":") >= 2 && !strings.Contains(t.line, ": ") {
			return nil, 0, t.errorf("this looks like a tuple, and CSV needs %s before its first", headerHint)
		}
	}
	if err := t.err(); err != nil {
		return nil, 0, err
	}
	return nil, 0, t.errorAt(firstLine, "expected a changelog entry, a schema, a tuple like doc:readme#viewer@user:alice, or CSV with %s", headerHint)
}

// parseHeader returns the columns that cells name, and the first cell that names none.
func parseHeader(cells []string) (columns []column, unknown string) {
	for _, cell := range cells {
		name := strings.Map(func(r rune) rune {
			if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
				return -1
			}
			return unicode.ToLower(r)
		}, cell)
		if columns = append(columns, columnNames[name]); name != "" && columnNames[name] == unnamed && unknown == "" {
			unknown = cell
		}
	}
	return columns, unknown
}

func checkHeader(columns []column, unknown string) error {
	// Ignoring a misspelt expiration would grant for ever.
	if unknown != "" {
		return fmt.Errorf("unknown column %.40q: expected %s, and optionally subject_relation, caveat, context and expiration", unknown, headerHint)
	}
	var has [columnCount]bool
	for i, c := range columns {
		if has[c] && c != unnamed {
			return fmt.Errorf("column %d repeats an earlier one", i+1)
		}
		has[c] = true
	}
	for _, side := range [][3]column{{object, objectType, objectID}, {subject, subjectType, subjectID}} {
		if whole := has[side[0]]; whole == has[side[1]] || whole == has[side[2]] {
			return fmt.Errorf("expected %s", headerHint)
		}
	}
	return nil
}

func tupleInRow(columns []column, cells []string) (string, error) {
	var row [columnCount]string
	for i, cell := range cells {
		switch cell = trim(cell); {
		case i < len(columns) && columns[i] != unnamed:
			row[columns[i]] = cell
		case cell != "":
			return "", fmt.Errorf("cell %d, %.40q, is in a column without a name", i+1, cell)
		}
	}
	t := index.Tuple{
		Object:   index.Object{Type: row[objectType], ID: row[objectID]},
		Relation: row[relation],
		Subject:  index.Subject{Type: row[subjectType], ID: row[subjectID]},
		Caveat:   row[caveat], Context: row[caveatContext],
	}
	var err error
	if slices.Contains(columns, object) {
		t.Object, err = index.ParseObject(row[object])
	}
	if err == nil && slices.Contains(columns, subject) {
		t.Subject, err = index.ParseSubject(row[subject])
	}
	if err != nil {
		return "", err
	}
	if r := row[subjectRelation]; r != "" && r != index.NoRelation {
		if t.Subject.Relation != "" && t.Subject.Relation != r {
			return "", fmt.Errorf("subject %v has a second relation, %.40q", t.Subject, r)
		}
		t.Subject.Relation = r
	}
	if stamp := row[expiration]; stamp != "" {
		if t.Expires = parseTime(stamp); t.Expires.IsZero() {
			return "", fmt.Errorf("expiration %.40q is not a time with a zone, like 2030-01-31T12:00:00Z", stamp)
		}
	}
	// Checking first keeps a cell's punctuation from becoming the tuple's.
	tx := index.Transaction{Updates: []index.Update{{Op: index.Touch, Tuple: t}}}
	return t.String(), tx.Check()
}

// parseTime reads RFC 3339 and what databases make of it, or returns the zero
// time. Without a zone, a time is ambiguous.
func parseTime(text string) time.Time {
	for _, zone := range []string{"Z07:00", "Z0700", "Z07"} {
		if t, err := time.Parse("2006-01-02T15:04:05"+zone, strings.Replace(text, " ", "T", 1)); err == nil {
			return t
		}
	}
	return time.Time{}
}
