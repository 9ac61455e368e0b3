package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"
)

// A failure to write to a client's output is reported when that is flushed.

func (cl *client) line(format string, args ...any) { _, _ = fmt.Fprintf(cl.out, format+"\n", args...) }

// print writes one result, as JSON or as its text.
func (cl *client) print(value any, text string) {
	if cl.asJSON {
		_ = printJSON(cl.out, value)
	} else {
		_, _ = cl.out.WriteString(text + "\n")
	}
}

// report prints the response to a call, unless the call failed.
func (cl *client) report(response proto.Message, err error, format string, args ...any) error {
	if err == nil {
		cl.print(response, fmt.Sprintf(format, args...))
	}
	return err
}

// remark tells the person, and not the program reading the output, something.
func (cl *client) remark(format string, args ...any) {
	_, _ = fmt.Fprintf(cl.remarks, format+"\n", args...)
}

func printJSON(w io.Writer, value any) error {
	if message, ok := value.(proto.Message); ok {
		text, err := protojson.MarshalOptions{EmitDefaultValues: true}.Marshal(message)
		if err != nil {
			return err
		}
		value = json.RawMessage(text) // which the encoder compacts
	}
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// A table prints results in columns, or as JSON.
type table struct {
	cl      *client
	columns *tabwriter.Writer
}

func (cl *client) table(headings ...string) table {
	t := table{cl, tabwriter.NewWriter(cl.out, 0, 0, 2, ' ', 0)}
	if !cl.asJSON {
		t.row(nil, headings...)
	}
	return t
}

func (t table) row(value any, cells ...string) {
	if t.cl.asJSON {
		t.cl.print(value, "")
	} else {
		_, _ = fmt.Fprintln(t.columns, strings.TrimRight(strings.Join(cells, "\t"), "\t"))
	}
}

func (t table) end() error { return t.columns.Flush() }

func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return humanize.Comma(int64(n)) + " " + many
}

// plain makes what users wrote safe to print on a terminal, on one line.
func plain(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}

func moment(t *timestamppb.Timestamp) string { return t.AsTime().Format(time.RFC3339) }
