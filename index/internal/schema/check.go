package schema

// A member is a relation or a permission, with what the checker learns of it.
type member struct {
	definition string
	relation   *Relation   // nil for a permission
	permission *Permission // nil for a relation

	// wildcard is a relation that allows a wildcard: this one, or one whose
	// subjects this one takes in through usersets. It is nil if there is none.
	wildcard *member
	// aliasWalk and typeWalk name the last search of each kind to come by.
	aliasWalk, typeWalk *member
}

// A checker resolves names and applies the typing rules.
type checker struct {
	schema  *Schema
	types   map[string]bool
	members []*member // by definition; relations, then permissions
	byName  map[memberKey]*member
}

type memberKey struct{ definition, name string }

func check(s *Schema, annotations bool) *fault {
	c := checker{schema: s, types: make(map[string]bool), byName: make(map[memberKey]*member)}
	for _, d := range s.Definitions {
		if f := c.enter(d); f != nil {
			return f
		}
	}
	c.traceWildcards()
	for _, m := range c.members {
		rules := c.checkPermission
		if m.relation != nil {
			rules = c.checkRelation
		}
		if f := rules(m); f != nil {
			return f
		}
	}
	if annotations {
		return c.checkAnnotations()
	}
	return nil
}

// find returns a definition's relation or permission, or nil.
func (c *checker) find(definition, name string) *member {
	return c.byName[memberKey{definition, name}]
}

func (c *checker) enter(d *Definition) *fault {
	c.types[d.Name] = true
	declaredAt := make(map[string]int)
	add := func(name string, at int, m *member) *fault {
		if other, ok := declaredAt[name]; ok {
			return typeFault(max(at, other), d.Name, "%q is declared twice in %q", name, d.Name)
		}
		declaredAt[name] = at
		c.byName[memberKey{d.Name, name}] = m
		c.members = append(c.members, m)
		return nil
	}
	for _, r := range d.Relations {
		if f := add(r.Name, r.at, &member{definition: d.Name, relation: r}); f != nil {
			return f
		}
	}
	for _, p := range d.Permissions {
		if f := add(p.Name, p.at, &member{definition: d.Name, permission: p}); f != nil {
			return f
		}
	}
	return nil
}

// traceWildcards sets member.wildcard, by one search backwards along usersets
// from the relations that allow a wildcard. It does not pass through permissions.
func (c *checker) traceWildcards() {
	var queue []*member
	includers := make(map[*member][]*member)
	for _, m := range c.members {
		if m.relation == nil {
			continue
		}
		for _, a := range m.relation.Allowed {
			if included := c.find(a.Type, a.Relation); included != nil {
				includers[included] = append(includers[included], m)
			}
			if a.Wildcard && m.wildcard == nil {
				m.wildcard = m
				queue = append(queue, m)
			}
		}
	}
	for ; len(queue) > 0; queue = queue[1:] {
		for _, m := range includers[queue[0]] {
			if m.wildcard == nil {
				m.wildcard = queue[0].wildcard
				queue = append(queue, m)
			}
		}
	}
}

func (c *checker) checkRelation(m *member) *fault {
	seen := make(map[Allowed]bool)
	for i, a := range m.relation.Allowed {
		at := m.relation.allowedAt[i]
		included := c.find(a.Type, a.Relation)
		unknownCaveat := a.Caveat != "" && c.schema.Caveats[a.Caveat] == nil
		switch {
		case seen[a]:
			return typeFault(at, m.definition, "relation %q lists %q twice", m.relation.Name, a)
		case !c.types[a.Type]:
			return typeFault(at, m.definition, "unknown type %q", a.Type)
		case a.Relation != "" && included == nil:
			return typeFault(at, m.definition, "%q has no relation or permission %q", a.Type, a.Relation)
		case unknownCaveat && a.Caveat == "expiration":
			return typeFault(at, m.definition, needsExpiration)
		case unknownCaveat:
			return typeFault(at, m.definition, "unknown caveat %q", a.Caveat)
		case included != nil && included.wildcard != nil && a.Type != m.definition:
			// SpiceDB lets a definition take in its own wildcards, but no other's.
			return typeFault(at, m.definition, "%s#%s cannot be a subject, because %s allows a wildcard",
				a.Type, a.Relation, included.wildcard.relationName())
		}
		seen[a] = true
	}
	return nil
}

func (c *checker) checkPermission(m *member) *fault {
	for e := range m.permission.Expr.leaves {
		if e.Op == Nil || e.Op == Self {
			continue
		}
		switch named := c.find(m.definition, e.Name); {
		case named == nil && e.Name == "self":
			return typeFault(e.at, m.definition, `self needs "use self" at the top of the schema`)
		case named == nil:
			return typeFault(e.at, m.definition, "%q has no relation or permission %q", m.definition, e.Name)
		case e.Op == Ref:
		case named.relation == nil:
			return typeFault(e.at, m.definition, "%q cannot be on the left of an arrow, because it is a permission", e.Name)
		case named.wildcard != nil:
			return typeFault(e.at, m.definition, "%q cannot be on the left of an arrow, because %s allows a wildcard",
				e.Name, named.wildcard.relationName())
		}
	}
	return c.checkAliases(m)
}

// checkAliases follows permissions that are just another name for the next, and
// refuses a ring of them. Any other recursion is legal. A chain that an earlier
// call followed is known to end, so each permission is visited once in all.
func (c *checker) checkAliases(start *member) *fault {
	m := start
	for m != nil && m.aliasWalk == nil && m.permission != nil && m.permission.Expr.Op == Ref {
		m.aliasWalk = start
		m = c.find(m.definition, m.permission.Expr.Name)
	}
	if m != nil && m.aliasWalk == start {
		return typeFault(m.permission.at, m.definition, "permission %q is defined only in terms of itself", m.permission.Name)
	}
	return nil
}

func (m *member) relationName() string { return m.definition + "#" + m.relation.Name }
