// Package syntax says which bytes names and ids are made of.
package syntax

import "fmt"

// Limits, in bytes.
const (
	MaxIDLength   = 1024
	MaxTypeLength = 128
)

// Wildcard is the id that stands for every object of a type.
const Wildcard = "*"

// IDBytes are those that an id may have.
var IDBytes = NewCharset(Alphanumeric + "/_|-=+")

// A Charset is a set of bytes.
type Charset [256]bool

// NewCharset returns the set of a text's bytes.
func NewCharset(members string) *Charset {
	var set Charset
	for i := range len(members) {
		set[members[i]] = true
	}
	return &set
}

// Stranger returns the index of the first byte of s that is not in the set, or -1.
func (c *Charset) Stranger(s string) int {
	for i := range len(s) {
		if !c[s[i]] {
			return i
		}
	}
	return -1
}

// Classes of bytes.
const (
	Lower        = "abcdefghijklmnopqrstuvwxyz"
	Digits       = "0123456789"
	Alphanumeric = Lower + Digits + "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
)

// Quote makes text that a user gave safe and short enough for a message.
func Quote(s string) string {
	const most = 200
	if len(s) > most {
		return fmt.Sprintf("%q...", s[:most])
	}
	return fmt.Sprintf("%q", s)
}
