// Package plan compiles a schema into the graph that queries walk, and decides
// which sets a tenant stores.
//
// Every relation and permission becomes a union [Node], flattened as far as it
// can be without leaving the object or passing an operator other than union.
// What is left is a list of terms: tuples that name the subject, hops along
// tuples to a node on another object, and gates, which are the nodes for
// intersection, exclusion and .all.
//
// Where hops along unconditional tuples lead from a node back to itself, the
// data can nest to any depth, and the plan asks for a [Closure]. Nested groups
// and folder trees are both just that; no name is special.
package plan

import (
	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/caveat"
	"github.com/rosette-index/rosette/index/internal/schema"
)

// A Plan is a compiled schema. It is immutable.
type Plan struct {
	Schema    *schema.Schema // that it was compiled from
	Types     map[string]*Type
	Caveats   map[string]*caveat.Caveat
	Forms     []*Form // in order of Plain.Forward
	Closures  []*Closure
	Nodes     []*Node     // all of them
	Sensitive [][2]string // the types and names of the nodes so marked
}

// A Type is one definition of a schema.
type Type struct {
	Name        string
	Names       bitmap.Space       // the dictionary of its objects
	Nodes       map[string]*Node   // by relation or permission
	Relations   map[string][]*Form // the forms of each relation
	Forms       []*Form            // of all its relations
	Permissions []string           // in the schema's order
	// Personal is set if its objects can be subjects themselves, and so may be people.
	Personal bool
	// Under is a node that an object's ancestors hold on it, as it does itself.
	Under *Node
}

// A Form is the tuples of one relation whose subjects have one shape: objects
// of a type, usersets of a type and relation, or a type's wildcard.
//
// Tuples with a caveat or an expiry are guarded, and are kept apart from plain
// ones, so that plain sets can be used without looking at their members.
type Form struct {
	Object          *Type
	Relation        string
	Subject         *Type
	SubjectRelation string
	Wildcard        bool // the subject's id is then always WildcardID

	Allowed              []schema.Allowed
	HasPlain, HasGuarded bool // whether the schema allows such tuples
	HasCaveats           bool
	Closed               bool // whether any closure follows its plain tuples
	// Privileged has the effects of its relation on what is marked so. A change
	// that widens access by one of them needs approval.
	Privileged Effect
	// SpeltPrivileged is what the first release goes by: a mark on the relation, or
	// on the block that spells it out.
	SpeltPrivileged bool

	Plain, Guarded Edges
	Guards         bitmap.Space // values, by object and subject
}

// WildcardID is the subject of a wildcard form's tuples.
const WildcardID = 0

// Edges are tuples held both ways.
type Edges struct {
	Forward bitmap.Space // by object, its subjects
	Reverse bitmap.Space // by subject, its objects
}

// Form returns the form of a relation that takes a shape of subject, or nil.
func (t *Type) Form(relation, subject, subjectRelation string, wildcard bool) *Form {
	for _, f := range t.Relations[relation] {
		if f.Subject.Name == subject && f.SubjectRelation == subjectRelation && f.Wildcard == wildcard {
			return f
		}
	}
	return nil
}

// Allows reports whether the schema allows the form with exactly this guard.
func (f *Form) Allows(caveat string, expires bool) bool {
	for _, a := range f.Allowed {
		if a.Caveat == caveat && a.Expiration == expires {
			return true
		}
	}
	return false
}

// Kind is a node's operator.
type Kind uint8

// The kinds of node. All but Union are gates.
const (
	Union        Kind = iota
	Intersection      // of Operands
	Exclusion         // Operands[0] without the other Operands
	All               // every tuple of Hops leads to its target, and there is one
)

// A Node is something that a subject may hold on an object of one type.
type Node struct {
	Kind  Kind
	Type  *Type
	Marks schema.Marks

	// The terms of a union.
	Includes []*Node // the named nodes flattened into it, whose usersets hold it
	Self     bool
	Direct   []*Form
	Hops     []Hop // of All too
	Gates    []*Node

	Operands []*Node // always unions
	// Decisive is the one operand, if there is such, without which the gate would be
	// impersonal. It is never on the right side of an exclusion.
	Decisive *Node

	// A union that is inside a recursion is one of a closure's Members.
	Closure *Closure
	Member  int
	// Terminal marks a member that depends on no node except through its
	// closure, as a group's membership does.
	Terminal bool

	Component *Component
	Index     int     // in Component.Nodes
	Kin       []*Node // the nodes of its component that have its type, itself among them
	Uses      []Use   // by nodes of its component, except on the right side of an exclusion
}

// Positive returns the operands of a gate that a subject must hold. They come first.
func (n *Node) Positive() []*Node {
	if n.Kind == Exclusion {
		return n.Operands[:1]
	}
	return n.Operands
}

// A Use is a node that follows from another: by one of its hops, or on the same object.
type Use struct {
	Node *Node
	Hop  *Hop
}

// A Hop leads from an object, along its tuples of one form, to a node on each
// tuple's subject.
type Hop struct {
	Form   *Form
	Target *Node // nil only under All, where the subject's type lacks the permission
	Closed bool  // the node's closure stands for the hop's plain tuples
}

// A Component is a largest set of nodes that all depend on one another.
type Component struct {
	Nodes []*Node
	// Cyclic is set if they depend on themselves in a way that no closure
	// covers, and so need iterating to a fixpoint.
	Cyclic bool
	// Negative is set if they do so through the right side of an exclusion.
	Negative bool
	// impersonal is set if only wildcards grant them, so that every subject of a type
	// holds them alike.
	impersonal bool
}

// Recursive reports whether its nodes on one object can depend on its nodes on others.
func (c *Component) Recursive() bool { return c.Cyclic || c.Nodes[0].Closure != nil }

// A Closure is the transitive closure of a graph whose vertices are pairs of a
// member and an object, and whose edges are the plain tuples of its Steps. A
// vertex is in its own closure only if it is on a cycle.
type Closure struct {
	Members []*Node
	*Graph
}

// A Graph is the stored part of a closure. Closures of the same shape, such as
// those of view and edit on folders, share one.
type Graph struct {
	Steps []Step
	// Reach[i][j] holds, for an object of member i, the objects of member j
	// that it leads to without passing through a stop (see package closure).
	// ReachedBy[i][j] holds those that lead to it. Neither holds stops.
	Reach, ReachedBy [][]bitmap.Space
	// Ahead and Behind hold the stops that Reach and ReachedBy leave out.
	Ahead, Behind [][]bitmap.Space
}

// A Step is a hop from one member of a closure to another.
type Step struct {
	From, To int
	Edges    Edges
}

// Graphs returns the distinct graphs of the plan's closures.
func (p *Plan) Graphs() []*Graph {
	var graphs []*Graph
	seen := map[*Graph]bool{}
	for _, c := range p.Closures {
		if !seen[c.Graph] {
			seen[c.Graph] = true
			graphs = append(graphs, c.Graph)
		}
	}
	return graphs
}

// Place is the same for two graphs, of any plans of one tenant, if they are stored in
// the same sets.
func (g *Graph) Place() bitmap.Space { return g.Reach[0][0] }
