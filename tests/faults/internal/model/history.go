package model

import (
	"fmt"
	"time"
)

// A History is all that was asked of one tenant, and what was left of it.
type History struct {
	Tenant string
	Writes []Write
	Reads  []Read
	Final  State
}

// A Call is when and where an operation ran. Times count from the start of the run.
type Call struct {
	Node       string
	Start, End time.Duration
	Outcome    Outcome
	Error      string `json:",omitempty"`
}

// An Outcome is what a caller was told.
type Outcome string

// The outcomes.
const (
	Succeeded  Outcome = "succeeded"
	Unmet      Outcome = "unmet"      // a precondition did not hold
	Refused    Outcome = "refused"    // the node said that it did nothing
	InDoubt    Outcome = "in doubt"   // it may take effect, even later
	Unexpected Outcome = "unexpected" // an error that no fault excuses
)

// A Write is a call of the API, or a record produced to Kafka. A move of a fed
// tenant is one too: handing over the feed makes a revision that changes nothing.
type Write struct {
	Call
	Change
	// ID names a receipt: a tuple that this write alone adds, and none deletes.
	ID int
	// Kept is set if the receipt was there at the end.
	Kept bool
	// Revision is the one that its token named, or else the first that has its receipt.
	Revision uint64
	// Recorded has the revision of each audit record that has its receipt.
	Recorded []uint64
}

func (w Write) String() string {
	return fmt.Sprintf("write %d (%s, %v to %v, %s, revision %d)", w.ID, w.Node, w.Start, w.End, w.Outcome, w.Revision)
}

// A Bound is a read's consistency.
type Bound string

// The bounds.
const (
	MinimizeLatency Bound = "minimize_latency"
	AtLeast         Bound = "at_least_as_fresh"
	Exactly         Bound = "at_exact_snapshot"
	FullyConsistent Bound = "fully_consistent"
)

// Bounds lists them all.
var Bounds = []Bound{MinimizeLatency, AtLeast, Exactly, FullyConsistent}

// A Point is a token or a position in the source, with the revision that it names.
type Point struct {
	Text     string
	Revision uint64
	Record   int `json:",omitempty"` // for a position, the ID of the write there
}

// A Read asks who the viewers are.
type Read struct {
	Call
	Bound Bound
	Point Point `json:",omitzero"`
	Saw   State
}

func (r Read) String() string {
	return fmt.Sprintf("%s read (%s, %v to %v)", r.Bound, r.Node, r.Start, r.End)
}
