package index

import (
	"time"
	"unicode/utf8"
)

// An Author says who asked for a transaction, and why. Every field is optional.
type Author struct {
	// Key is the id of the API key that was used, and Address where from.
	Key     string `json:"key,omitempty"`
	Address string `json:"address,omitempty"`
	// Holder is the same for keys of which one made the other. It is not recorded.
	Holder string `json:"-"`

	// The rest is what the caller says.
	Actor    string    `json:"actor,omitempty"`
	Reason   string    `json:"reason,omitempty"`
	Metadata string    `json:"metadata,omitempty"` // a JSON object
	Stated   time.Time `json:"stated,omitzero"`    // when it happened at its source
}

// MaxAuthorText is the limit on an author's reason, and on its metadata, in bytes.
const MaxAuthorText = 64 << 10

func (a *Author) check() *Error {
	for _, field := range [...]struct {
		name, text string
		limit      int
	}{
		{"actor", a.Actor, 2 * MaxIDLength}, {"reason", a.Reason, MaxAuthorText}, {"metadata", a.Metadata, MaxAuthorText},
	} {
		if len(field.text) > field.limit {
			return refuse(OverLimit, "the %s has %d bytes, and the limit is %d", field.name, len(field.text), field.limit)
		} else if !utf8.ValidString(field.text) {
			return refuse(Malformed, "the %s is not UTF-8", field.name)
		}
	}
	if year := a.Stated.UTC().Year(); year < 1 || year > 9999 {
		return refuse(Malformed, "the time is not within the years 1 to 9999")
	}
	return nil
}
