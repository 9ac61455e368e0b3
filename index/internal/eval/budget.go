package eval

import (
	"errors"

	"github.com/rosette-index/rosette/bitmap"
)

var errOverBudget = errors.New("the query has read more sets than it was allowed")

// Limit makes the query fail rather than read more than about a number of sets.
func (q *Query) Limit(reads int) { q.Sets = &budget{q.Sets, q, reads} }

// A budget charges for the reads whose number depends on the data.
type budget struct {
	Sets
	query *Query
	left  int
}

// spend returns ids, or none of them once the query has failed.
func (b *budget) spend(ids bitmap.Set) bitmap.Set {
	if b.left -= 1 + ids.Len(); b.left < 0 {
		b.query.fail(errOverBudget)
		return bitmap.Set{}
	}
	return ids
}

func (b *budget) Get(space bitmap.Space, id uint32) bitmap.Set {
	b.spend(bitmap.Set{})
	return b.Sets.Get(space, id)
}

func (b *budget) Image(space bitmap.Space, ids bitmap.Set) bitmap.Set {
	return b.Sets.Image(space, b.spend(ids))
}

func (b *budget) Holders(space bitmap.Space, ids bitmap.Set) bitmap.Set {
	return b.Sets.Holders(space, b.spend(ids))
}

func (b *budget) Value(space bitmap.Space, id, sub uint32) string {
	b.spend(bitmap.Set{})
	return b.Sets.Value(space, id, sub)
}
