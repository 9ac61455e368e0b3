package audit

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

// Append adds a record to the log, in parts if it is large. Its texts may mention others
// than its parties.
func (w *Writer) Append(r Record, others ...string) {
	t := r.Texts
	if !w.InParts || sizeOf(t)-len(t[actorText])-len(t[reasonText])-len(t[metadataText]) <= maxPartSize {
		w.appendRecord(r, others...)
		return
	}
	// Each part repeats the reason, and so must seal it to the parties of all.
	t, others = slices.Clone(t), slices.Clone(others)
	for i, text := range t {
		if len(text) > maxTextSize {
			t[i] = fmt.Sprintf("(%d bytes, with sha256 %x)", len(text), sha256.Sum256([]byte(text)))
		} else if w.isName(t, i) {
			others = append(others, text)
		}
	}
	parts, detail := partsOf(t[recordTexts:]), t[detailText]
	if detail != "" {
		detail += "; "
	}
	for i, items := range parts {
		if r.Texts = slices.Concat(t[:recordTexts], items); len(parts) > 1 {
			r.Texts[detailText] = fmt.Sprintf("%spart %d of %d", detail, i+1, len(parts))
		}
		w.appendRecord(r, others...)
	}
}

// partsOf cuts the texts of items into runs that have at most maxPartSize, or one item.
func partsOf(items []string) (parts [][]string) {
	first, size := 0, 0
	for i := 0; i < len(items); i += itemTexts {
		own := sizeOf(items[i : i+itemTexts])
		if size += own; size > maxPartSize && i > first {
			parts, first, size = append(parts, items[first:i]), i, own
		}
	}
	return append(parts, items[first:])
}

func sizeOf(texts []string) (size int) {
	for _, text := range texts {
		size += len(text)
	}
	return size
}
