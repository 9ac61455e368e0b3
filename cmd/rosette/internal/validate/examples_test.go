package validate_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/rosette-index/rosette/cmd/rosette/internal/validate"
	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

func TestTheExampleSchemasHold(t *testing.T) {
	files, err := filepath.Glob("../../../../examples/schemas/*.yaml")
	if len(files) == 0 {
		t.Fatal("there are no validation files: ", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			text, err := os.ReadFile(file)
			nodetest.Check(t, err)
			v, err := ingest.ReadValidation(file, bytes.NewReader(text))
			nodetest.Check(t, err)
			asserted := map[index.Access]bool{}
			for _, a := range v.Assertions {
				asserted[a.Want] = true
			}
			if !asserted[index.Allowed] || !asserted[index.Denied] {
				t.Error("an example must assert both an allow and a denial")
			}
			failures, err := validate.Run(t.Context(), v)
			nodetest.Check(t, err)
			for _, f := range failures {
				t.Errorf("%s:%d: %s: %s", file, f.Line, f.Assertion, f.Message)
			}
		})
	}
}
