//go:build integration

package integration_test

import (
	"fmt"
	"strconv"
)

const (
	docSchema = "definition user {} definition doc { relation viewer: user; permission view = viewer; }"
	viewA     = "doc:a#view@user:ann"
)

// entry has no sequence if that is 0.
func entry(sequence int, field, value string) string {
	if sequence == 0 {
		return fmt.Sprintf(`{%q:%s}`, field, value)
	}
	return fmt.Sprintf(`{"sequence":%d,%q:%s}`, sequence, field, value)
}

func schema(sequence int) string { return entry(sequence, "schema", strconv.Quote(docSchema)) }

func grant(sequence int, doc string) string {
	return entry(sequence, "touch", `["doc:`+doc+`#viewer@user:ann"]`)
}

func revoke(sequence int, doc string) string {
	return entry(sequence, "delete", `["doc:`+doc+`#viewer@user:ann"]`)
}
