package service

import (
	"strings"
	"testing"
	"unsafe"

	"github.com/rosette-index/rosette/internal/wire/protocol"
)

func TestAQueuedAuthorDoesNotKeepItsWholeHeader(t *testing.T) {
	header := strings.Repeat("x", 4096)
	a := (&Caller{Headers: map[string][]string{protocol.ReasonHeader: {header}}}).Author(t.Context())
	if len(a.Reason) != 1024 || unsafe.StringData(a.Reason) == unsafe.StringData(header) {
		t.Errorf("the reason has %d bytes, or is a part of the header", len(a.Reason))
	}
}
