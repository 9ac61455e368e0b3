package cluster

import "github.com/rosette-index/rosette/index"

// A Bound says which revision a read may use.
type Bound struct {
	Kind BoundKind
	// For AtLeast and Exactly, the point is a Position if there is one, or else
	// a Sequence if BySequence is set, or else an Epoch and a Revision.
	index.Version
	BySequence bool
	Position   Position
	// UnlessStale holds an AtLeast to the staleness bound, as Newest always is.
	UnlessStale bool
	// ShardOnly keeps FullyConsistent from waiting for the source.
	ShardOnly bool
	// AnyCopy accepts a copy of an upstream that is not known to be whole or current.
	AnyCopy bool
}

func (b *Bound) mindsStaleness() bool { return b.Kind == Newest || b.UnlessStale }

// BoundKind is one of the four consistency bounds.
type BoundKind uint8

// The bounds.
const (
	Newest          BoundKind = iota // whatever this replica has, unless that is stale
	AtLeast                          // the point, or later
	Exactly                          // the point
	FullyConsistent                  // all that was acknowledged or committed to the source before the call
)
