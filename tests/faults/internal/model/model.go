// Package model says what the fault suite's operations mean.
//
// A tenant is a set of users who may view one document, and a revision that counts
// its writes. Every read sees the whole set, so each can be judged by itself.
package model

import "fmt"

// Users is how many users there are.
const Users = 16

// A Set has one bit for each user.
type Set uint16

// A State is a tenant at one revision.
type State struct {
	Revision uint64
	Viewers  Set
}

// Initial is a tenant once its schema is written.
var Initial = State{Revision: 1}

func (s State) String() string {
	return fmt.Sprintf("revision %d with viewers %04x", s.Revision, uint16(s.Viewers))
}

// A Change is one transaction.
type Change struct {
	Grant, Revoke Set
	// Its preconditions: who must be a viewer, and who must not.
	Present, Absent Set
}

// Admits reports whether a change's preconditions hold.
func (s State) Admits(c Change) bool {
	return s.Viewers&c.Present == c.Present && s.Viewers&c.Absent == 0
}

// After returns the state that a change makes.
func (s State) After(c Change) State {
	return State{Revision: s.Revision + 1, Viewers: s.Viewers&^c.Revoke | c.Grant}
}
