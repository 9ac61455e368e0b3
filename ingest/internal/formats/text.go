package formats

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	xunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/rosette-index/rosette/ingest/internal/changelog"
)

// A text reads a file's lines as UTF-8, however people saved it: with a
// byte-order mark, in UTF-16 or UTF-32, with any kind of line ending. Every
// format is read through it.
type text struct {
	name    string
	scanner *bufio.Scanner
	peeked  []string

	line   string // without its ending
	number int
}

const byteOrderMark = "\uFEFF"

func newText(name string, r io.Reader) *text {
	buffered := bufio.NewReader(r)
	start, _ := buffered.Peek(4) // a failure comes again with the first line
	if r = buffered; wideEncoding(start) != nil {
		r = wideEncoding(start).NewDecoder().Reader(r)
	}
	t := &text{name: name, scanner: bufio.NewScanner(r)}
	t.scanner.Buffer(make([]byte, 64<<10), changelog.MaxEntrySize)
	t.scanner.Split(splitLines)
	return t
}

// wideEncoding recognises UTF-16 and UTF-32 by their marks or, since every
// format starts in ASCII, by their zero bytes.
func wideEncoding(b []byte) encoding.Encoding {
	switch {
	case len(b) < 2:
		return nil
	case len(b) == 4 && b[2] == 0 && b[3] == 0 && (b[1] == 0 || b[1] == 0xFE):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case b[0] == 0 && b[1] == 0:
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case b[1] == 0 || b[0] == 0xFF && b[1] == 0xFE:
		return xunicode.UTF16(xunicode.LittleEndian, xunicode.IgnoreBOM)
	case b[0] == 0 || b[0] == 0xFE && b[1] == 0xFF:
		return xunicode.UTF16(xunicode.BigEndian, xunicode.IgnoreBOM)
	}
	return nil
}

func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexByte(data, '\n')
	if end < 0 {
		end = len(data)
	}
	switch cr := bytes.IndexByte(data[:end], '\r'); {
	case cr >= 0 && cr+1 < end:
		return cr + 1, data[:cr], nil
	case end < len(data):
		return end + 1, bytes.TrimSuffix(data[:end], []byte("\r")), nil
	case atEOF && end > 0:
		return end, bytes.TrimSuffix(data, []byte("\r")), nil
	}
	return 0, nil, nil
}

func (t *text) scan() (string, bool) {
	if !t.scanner.Scan() {
		return "", false
	}
	// Marks can start any line, where files were joined.
	return strings.TrimLeft(t.scanner.Text(), byteOrderMark), true
}

// next moves to the next line. When it reports false, call err.
func (t *text) next() (ok bool) {
	if len(t.peeked) > 0 {
		t.line, t.peeked, ok = t.peeked[0], t.peeked[1:], true
	} else {
		t.line, ok = t.scan()
	}
	t.number++
	return ok
}

// nextContent moves to the next line that is neither blank nor a comment, and trims it.
func (t *text) nextContent() bool {
	for t.next() {
		if t.line = trim(t.line); isContent(t.line) {
			return true
		}
	}
	return false
}

// firstContent returns what nextContent will find first, without moving.
func (t *text) firstContent() string {
	for line, ok := t.scan(); ok; line, ok = t.scan() {
		if t.peeked = append(t.peeked, line); isContent(trim(line)) {
			return trim(line)
		}
	}
	return ""
}

// rest returns all the lines that are left, each ending in a newline.
func (t *text) rest() (string, error) {
	var b strings.Builder
	for t.next() {
		if !utf8.ValidString(t.line) {
			return "", t.errorf("the text is not UTF-8: save the file as UTF-8")
		}
		if b.WriteString(t.line + "\n"); b.Len() > changelog.MaxEntrySize {
			return "", t.errorf("a file of this kind may have at most %d bytes", changelog.MaxEntrySize)
		}
	}
	return b.String(), t.err()
}

func (t *text) err() error {
	err := t.scanner.Err()
	if errors.Is(err, bufio.ErrTooLong) {
		return t.errorf("the line is longer than the limit of %d bytes", changelog.MaxEntrySize)
	} else if err != nil {
		return fmt.Errorf("%s: %w", t.name, err)
	}
	return nil
}

func (t *text) errorf(format string, args ...any) error { return t.errorAt(t.number, format, args...) }

func (t *text) errorAt(line int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", t.name, line, fmt.Errorf(format, args...))
}

// trim removes spaces of every kind, and the mark with which DOS ends a file.
func trim(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200B' || r == '\x1A' })
}

func isContent(trimmed string) bool {
	return trimmed != "" && trimmed[0] != '#' && !strings.HasPrefix(trimmed, "//")
}
