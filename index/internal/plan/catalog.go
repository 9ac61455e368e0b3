package plan

import (
	"crypto/sha256"
	"fmt"

	"github.com/rosette-index/rosette/bitmap"
)

// A Catalog gives each name a small number, the same one for as long as the
// tenant lives. The spaces of types, forms and closures come from the numbers,
// so whatever two schemas have in common is found in the same sets.
//
// The names and the arithmetic in this file are part of the stored format.
// Spaces 0 to 3 of every kind belong to no name.
type Catalog func(name string) uint32

// spaces returns the first of the four spaces that belong to a name.
func (c Catalog) spaces(format string, args ...any) bitmap.Space {
	return FirstSpace(c(fmt.Sprintf(format, args...)))
}

// FirstSpace returns the first space of the name that has a number.
func FirstSpace(number uint32) bitmap.Space { return bitmap.Space(number+1) * 4 }

// TypeEntry starts the names that stand for types, whose first space is their dictionary.
const TypeEntry = "type "

func (c Catalog) placeType(t *Type) { t.Names = c.spaces("%s%s", TypeEntry, t.Name) }

func (c Catalog) placeForm(f *Form) {
	first := c.spaces("form %s %s %s %s %t", f.Object.Name, f.Relation, f.Subject.Name, f.SubjectRelation, f.Wildcard)
	f.Plain = Edges{first, first + 1}
	f.Guarded = Edges{first + 2, first + 3}
	f.Guards = first
}

// shape identifies a graph by its steps, which must be in canonical order.
func shape(steps []Step) string {
	hash := sha256.New()
	for _, s := range steps {
		hash.Write(fmt.Appendf(nil, "%d %d %d;", s.From, s.To, s.Edges.Forward))
	}
	return fmt.Sprintf("%x", hash.Sum(nil)[:16])
}

// Stops returns where the set of a member's stops is.
func (g *Graph) Stops(member int) (space bitmap.Space, id uint32) {
	return 1, uint32(g.Reach[member][member])
}

func (c Catalog) placeGraph(g *Graph, members int) {
	name := shape(g.Steps)
	g.Reach, g.ReachedBy = make([][]bitmap.Space, members), make([][]bitmap.Space, members)
	g.Ahead, g.Behind = make([][]bitmap.Space, members), make([][]bitmap.Space, members)
	for i := range members {
		for j := range members {
			first := c.spaces("closure %s %d %d", name, i, j)
			g.Reach[i] = append(g.Reach[i], first)
			g.ReachedBy[i] = append(g.ReachedBy[i], first+1)
			g.Ahead[i] = append(g.Ahead[i], first+2)
			g.Behind[i] = append(g.Behind[i], first+3)
		}
	}
}
