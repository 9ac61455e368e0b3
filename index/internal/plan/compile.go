package plan

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/rosette-index/rosette/index/internal/schema"
)

// maxWork bounds the terms visited while flattening, which in the worst case
// are the square of a schema's size.
const maxWork = 2_000_000

// maxDepth bounds how far one node's definition leads through others. The
// compiler and the evaluator both recurse that far.
const maxDepth = 2000

var (
	errTooComplex = fmt.Errorf("the schema is too complex: its permissions expand to more than %d terms", maxWork)
	errTooDeep    = fmt.Errorf("the schema is too complex: its permissions are defined through one another more than %d levels deep", maxDepth)
)

// Compile makes the plan of a checked schema. It fails only past a limit.
func Compile(s *schema.Schema, catalog Catalog) (*Plan, error) {
	c := &compiler{
		plan:    &Plan{Schema: s, Types: map[string]*Type{}, Caveats: s.Caveats},
		catalog: catalog,
		sources: map[*Node]source{},
		gates:   map[*schema.Expr]*Node{},
	}
	for _, d := range s.Definitions {
		c.declare(d)
	}
	for _, d := range s.Definitions {
		c.addForms(d)
	}
	slices.SortFunc(c.plan.Forms, func(a, b *Form) int { return cmp.Compare(a.Plain.Forward, b.Plain.Forward) })
	// Flattening appends the nodes of gates and of their operands.
	for i := 0; i < len(c.nodes); i++ {
		if n := c.nodes[i]; n.Kind == Union {
			f := flattener{compiler: c, node: n, seen: map[any]bool{}}
			if f.include(n); f.deepest > maxDepth {
				return nil, errTooDeep
			}
		}
		if c.work > maxWork {
			return nil, errTooComplex
		}
	}
	c.findPrivileged(s)
	c.addAncestry(s)
	c.findClosures()
	if c.findComponents() > maxDepth {
		return nil, errTooDeep
	}
	c.plan.Nodes = c.nodes
	return c.plan, nil
}

type compiler struct {
	plan    *Plan
	catalog Catalog
	nodes   []*Node
	sources map[*Node]source // of unions
	gates   map[*schema.Expr]*Node
	work    int
}

// A source is what a union was made from: a relation, which has no expr, a
// permission, or a gate's operand, which has no name.
type source struct {
	name string
	expr *schema.Expr
}

func (c *compiler) newNode(kind Kind, t *Type) *Node {
	n := &Node{Kind: kind, Type: t}
	c.nodes = append(c.nodes, n)
	return n
}

func (c *compiler) newUnion(t *Type, s source) *Node {
	n := c.newNode(Union, t)
	c.sources[n] = s
	return n
}

func (c *compiler) declare(d *schema.Definition) {
	t := &Type{Name: d.Name, Nodes: map[string]*Node{}, Relations: map[string][]*Form{}}
	c.catalog.placeType(t)
	c.plan.Types[d.Name] = t
	for _, r := range d.Relations {
		t.Nodes[r.Name] = c.newUnion(t, source{name: r.Name})
		t.Nodes[r.Name].Marks = r.Marks
	}
	for _, p := range d.Permissions {
		t.Nodes[p.Name] = c.newUnion(t, source{p.Name, p.Expr})
		t.Nodes[p.Name].Marks, t.Permissions = p.Marks, append(t.Permissions, p.Name)
	}
	for name, n := range t.Nodes {
		if n.Marks&schema.Sensitive != 0 {
			c.plan.Sensitive = append(c.plan.Sensitive, [2]string{t.Name, name})
		}
	}
}

func (c *compiler) addForms(d *schema.Definition) {
	t, forms := c.plan.Types[d.Name], map[schema.Allowed]*Form{}
	for _, r := range d.Relations {
		clear(forms)
		for _, a := range r.Allowed {
			shape := schema.Allowed{Type: a.Type, Relation: a.Relation, Wildcard: a.Wildcard}
			f := forms[shape]
			if f == nil {
				f = &Form{
					Object: t, Relation: r.Name,
					Subject: c.plan.Types[a.Type], SubjectRelation: a.Relation, Wildcard: a.Wildcard,
				}
				f.Subject.Personal = f.Subject.Personal || a.Relation == ""
				c.catalog.placeForm(f)
				forms[shape], t.Relations[r.Name] = f, append(t.Relations[r.Name], f)
				t.Forms, c.plan.Forms = append(t.Forms, f), append(c.plan.Forms, f)
			}
			f.Allowed = append(f.Allowed, a)
			guarded := a.Caveat != "" || a.Expiration
			f.HasGuarded = f.HasGuarded || guarded
			f.HasPlain = f.HasPlain || !guarded
			f.HasCaveats = f.HasCaveats || a.Caveat != ""
		}
	}
}

// gate returns the node of an intersection, an exclusion or an .all.
func (c *compiler) gate(kind Kind, t *Type, e *schema.Expr) *Node {
	if g := c.gates[e]; g != nil {
		return g
	}
	g := c.newNode(kind, t)
	c.gates[e] = g
	if kind == All {
		g.Hops = c.arrow(t, e)
	}
	for _, operand := range e.Operands {
		if operand.Op == schema.Ref {
			g.Operands = append(g.Operands, t.Nodes[operand.Name])
		} else {
			g.Operands = append(g.Operands, c.newUnion(t, source{expr: operand}))
		}
	}
	return g
}

// arrow returns the hops of an arrow. An arrow goes to each subject's object,
// whatever relation the subject carries.
func (c *compiler) arrow(t *Type, e *schema.Expr) []Hop {
	var hops []Hop
	for _, f := range t.Relations[e.Name] {
		hops = append(hops, Hop{Form: f, Target: f.Subject.Nodes[e.Target]})
	}
	c.work += len(hops)
	return hops
}

// A flattener collects the terms of one union, each once.
type flattener struct {
	*compiler
	node *Node
	seen map[any]bool

	depth, deepest int
}

func (f *flattener) first(term any) bool {
	f.work++
	if f.seen[term] || f.work > maxWork {
		return false
	}
	f.seen[term] = true
	return true
}

func (f *flattener) include(n *Node) {
	if !f.first(n) {
		return
	}
	s := f.sources[n]
	if s.name != "" {
		f.node.Includes = append(f.node.Includes, n)
	}
	if s.expr != nil {
		f.addExpr(s.expr)
		return
	}
	for _, form := range n.Type.Relations[s.name] {
		if form.SubjectRelation != "" {
			f.addHop(Hop{Form: form, Target: form.Subject.Nodes[form.SubjectRelation]})
		} else if f.first(form) {
			f.node.Direct = append(f.node.Direct, form)
		}
	}
}

func (f *flattener) addExpr(e *schema.Expr) {
	f.work, f.depth = f.work+1, f.depth+1
	defer func() { f.depth-- }()
	if f.deepest = max(f.deepest, f.depth); f.deepest > maxDepth || f.work > maxWork {
		return
	}
	switch e.Op {
	case schema.Nil:
	case schema.Self:
		f.node.Self = true
	case schema.Ref:
		f.include(f.node.Type.Nodes[e.Name])
	case schema.Union:
		for _, operand := range e.Operands {
			f.addExpr(operand)
		}
	case schema.Any:
		for _, hop := range f.arrow(f.node.Type, e) {
			f.addHop(hop)
		}
	case schema.All:
		f.addGate(All, e)
	case schema.Intersection:
		f.addGate(Intersection, e)
	case schema.Exclusion:
		f.addGate(Exclusion, e)
	}
}

func (f *flattener) addHop(hop Hop) {
	if hop.Target != nil && f.first(hop) {
		f.node.Hops = append(f.node.Hops, hop)
	}
}

func (f *flattener) addGate(kind Kind, e *schema.Expr) {
	if g := f.gate(kind, f.node.Type, e); f.first(g) {
		f.node.Gates = append(f.node.Gates, g)
	}
}
