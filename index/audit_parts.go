package index

import (
	"crypto/sha256"
	"fmt"
	"slices"
)

// A record is one stored value, one line of an export and one message, so it must
// stay small, though a thousand items can have a thousand contexts of 64 KiB.
const (
	maxPartSize = 2 << 20 // of the texts of a record's items
	// No text that a server records is so long, but a transaction's Events have no limit.
	maxTextSize = 4 << 20
)

// record appends a record to the audit log, in parts if it is large. Its texts may
// mention others than its parties.
func (w *writer) record(r AuditRecord, others ...string) {
	if w.rules < rules3 || len(r.Kind)+len(r.Key)+len(r.Address)+len(r.Detail)+sizeOfItems(r.Items) <= maxPartSize {
		w.appendRecord(r, others...)
		return
	}
	// Each part repeats the reason, and so must seal it to the parties of all.
	r.Items, others = slices.Clone(r.Items), slices.Clone(others)
	for i, text := range r.appendTexts(nil) {
		if len(*text) > maxTextSize {
			*text = fmt.Sprintf("(%d bytes, with sha256 %x)", len(*text), sha256.Sum256([]byte(*text)))
		} else if w.isName(&r, i, *text) {
			others = append(others, *text)
		}
	}
	parts, detail := partsOf(r.Items), r.Detail
	if detail != "" {
		detail += "; "
	}
	for i, items := range parts {
		if r.Items = items; len(parts) > 1 {
			r.Detail = fmt.Sprintf("%spart %d of %d", detail, i+1, len(parts))
		}
		w.appendRecord(r, others...)
	}
}

// partsOf cuts items into runs that have at most maxPartSize, or one item.
func partsOf(items []AuditItem) (parts [][]AuditItem) {
	first, size := 0, 0
	for i := range items {
		own := sizeOfItems(items[i : i+1])
		if size += own; size > maxPartSize && i > first {
			parts, first, size = append(parts, items[first:i]), i, own
		}
	}
	return append(parts, items[first:])
}

func sizeOfItems(items []AuditItem) (size int) {
	for i := range items {
		it := &items[i]
		size += len(it.Action) + len(it.Object) + len(it.Relation) + len(it.Subject) + len(it.SubjectRelation) + len(it.Condition)
	}
	return size
}
