// Package validate tests a schema against its assertions and expected relations, in memory.
package validate

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
)

// A Failure is an assertion that does not hold, or one way in which a relation
// is not as expected.
type Failure struct {
	Line      int    `json:"line"`
	Assertion string `json:"assertion,omitempty"`
	Relation  string `json:"relation,omitempty"`
	Message   string `json:"message"`
}

// Run returns what fails. An error means that the schema or the tuples were
// refused, and names the line.
func Run(ctx context.Context, v *ingest.Validation) (failures []Failure, err error) {
	if strings.TrimSpace(v.Schema) == "" {
		return nil, fmt.Errorf("%s: the file has no schema", v.File)
	}
	db, err := index.Open("", index.Options{FS: vfs.NewMem(), CacheSize: 32 << 20})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	const tenant = "validation"
	tx, err := v.Transaction()
	if err == nil {
		_, err = db.Apply(tenant, tx, time.Now())
	}
	if e, ok := errors.AsType[*index.Error](err); ok {
		return nil, v.Blame(e.Update, e.Line, err)
	} else if err != nil {
		return nil, err
	}

	view := db.View(tenant, time.Now())
	for _, a := range v.Assertions {
		got, err := view.Check(ctx, a.Query)
		var message string
		switch {
		case err != nil:
			message = err.Error()
		case got.Access == a.Want:
			continue
		case got.Access == index.Conditional:
			message = fmt.Sprintf("expected %v, but it is conditional on %s", a.Want, strings.Join(got.Missing, ", "))
		default:
			message = fmt.Sprintf("expected %v, but it is %v", a.Want, got.Access)
		}
		failures = append(failures, Failure{Line: a.Line, Assertion: a.Text, Message: message})
	}
	for _, r := range v.Expected {
		failures = append(failures, compare(ctx, view, r)...)
	}
	return failures, nil
}
