package index

import (
	"context"
	"crypto/sha256"
	"fmt"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/closure"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// Verify reads all of the view, and returns an error unless its reverse sets and
// its closures are what its tuples imply. The digest is the same on two replicas
// if they hold the same schema, tuples, ids and stops, however those are encoded.
func (v View) Verify(ctx context.Context) (digest string, err error) {
	c, r, err := v.compiled()
	if err != nil || r == nil {
		return "", err
	}
	hash := sha256.New()
	hash.Write([]byte(v.state.encode() + c.text))
	s, tuples := scanner{reader: r}, uint64(0)
	for found := range s.rows(c.plan.Forms...) {
		t := found.tuple(r)
		hash.Write(fmt.Appendf(nil, "%v %d %d\n", t, found.object, found.subject))
		id, _ := r.ID(found.form.Object.Names, t.Object.ID)
		if tuples++; id != found.object || !r.Get(found.edges().Reverse, found.subject).Contains(found.object) {
			return "", outcome(r, fmt.Errorf("tuple %v cannot be found from its name or its subject", t))
		} else if err := ctx.Err(); err != nil {
			return "", err
		}
	}
	if err := s.failure(); err != nil {
		return "", err
	}
	if reversed := countReversed(r, c.plan); tuples != v.state.tuples || tuples != reversed {
		return "", outcome(r, fmt.Errorf("there are %d tuples by object, %d by subject, and %d on record", tuples, reversed, v.state.tuples))
	}
	for _, g := range c.plan.Graphs() {
		if err := closure.Verify(ctx, r, g); err != nil {
			return "", outcome(r, err)
		}
		for member := range g.Reach {
			for id := range r.Get(g.Stops(member)).All() {
				hash.Write(fmt.Appendf(nil, "stop %d %d\n", g.Reach[member][member], id))
			}
		}
	}
	return fmt.Sprintf("%x", hash.Sum(nil)[:16]), outcome(r, nil)
}

func countReversed(r *bitmap.Reader, p *plan.Plan) (n uint64) {
	for _, f := range p.Forms {
		for _, space := range []bitmap.Space{f.Plain.Reverse, f.Guarded.Reverse} {
			for _, objects := range r.Scan(space, 0) {
				n += uint64(objects.Len())
			}
		}
	}
	return n
}
