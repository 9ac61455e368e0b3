package service

import (
	"strings"
	"testing"
	"unsafe"

	"google.golang.org/grpc/metadata"
)

func TestAQueuedAuthorDoesNotKeepItsWholeHeader(t *testing.T) {
	header := strings.Repeat("x", 4096)
	a := new(Caller).Author(metadata.NewIncomingContext(t.Context(), metadata.Pairs(ReasonHeader, header)))
	if len(a.Reason) != 1024 || unsafe.StringData(a.Reason) == unsafe.StringData(header) {
		t.Errorf("the reason has %d bytes, or is a part of the header", len(a.Reason))
	}
}
