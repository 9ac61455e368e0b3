package eval

import "github.com/rosette-index/rosette/bitmap"

// An Audience is a set of subjects of one type: those in In and, if Everyone is
// set, all others but those in Out. So a wildcard is never enumerated, and the
// subjects that tuples name are still known beside it.
//
// In and Out are disjoint, and Out is empty without Everyone.
type Audience struct {
	Everyone bool
	In, Out  bitmap.Set
}

var everyone = Audience{Everyone: true}

// Contains reports whether a subject is in a.
func (a Audience) Contains(id uint32) bool {
	if a.Everyone {
		return !a.Out.Contains(id)
	}
	return a.In.Contains(id)
}

func (a Audience) isEmpty() bool { return !a.Everyone && a.In.IsEmpty() }

// Among returns those of ids that are in a.
func (a Audience) Among(ids bitmap.Set) bitmap.Set {
	if a.Everyone {
		return ids.AndNot(a.Out)
	}
	return ids.And(a.In)
}

func (a Audience) and(b Audience) Audience {
	both := Audience{Everyone: a.Everyone && b.Everyone, In: b.Among(a.In).Or(a.Among(b.In))}
	if both.Everyone {
		both.Out = a.Out.Or(b.Out)
	}
	return both
}

func (a Audience) or(b Audience) Audience {
	if a.isEmpty() {
		return b
	}
	var either audienceUnion
	either.add(a)
	either.add(b)
	return either.audience()
}

func (a Audience) not() Audience {
	if a.Everyone {
		return Audience{In: a.Out}
	}
	return Audience{Everyone: true, Out: a.In}
}

// same reports whether a and b hold the same subjects, named or not.
func (a Audience) same(b Audience) bool {
	return a.Everyone == b.Everyone && a.Out.Equal(b.Out) && (a.Everyone || a.In.Equal(b.In))
}

// An audienceUnion is a union of audiences under construction.
type audienceUnion struct {
	everyone bool
	in       bitmap.Union
	out      bitmap.Set
}

func (c *audienceUnion) add(a Audience) {
	c.in.Or(a.In)
	switch {
	case !a.Everyone:
	case c.everyone:
		c.out = c.out.And(a.Out)
	default:
		c.everyone, c.out = true, a.Out
	}
}

func (c *audienceUnion) audience() Audience {
	in := c.in.Set()
	return Audience{Everyone: c.everyone, In: in, Out: c.out.AndNot(in)}
}
