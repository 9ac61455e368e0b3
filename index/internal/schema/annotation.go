package schema

// checkAnnotations holds each "permission name: type | type" to its claim: the
// list must have every type of subject found on a relation that the permission
// draws on. As in SpiceDB, all operands count alike, the right side of an
// exclusion too, and self counts for nothing. Names are already resolved.
func (c *checker) checkAnnotations() *fault {
	search := typeSearch{checker: c}
	for _, m := range c.members {
		if m.permission == nil || m.permission.annotation == nil {
			continue
		}
		switch p, unlisted := m.permission, search.unlistedType(m); {
		case unlisted != "":
			return typeFault(p.at, m.definition, "permission %q can have subjects of type %q, which its annotation lacks", p.Name, unlisted)
		case search.steps > maxAnnotationSteps:
			return syntaxFault(p.at, m.definition, "the type annotations take more than %d steps to check", maxAnnotationSteps)
		}
	}
	return nil
}

// A typeSearch visits the members that a permission draws on.
type typeSearch struct {
	checker *checker
	steps   int // over all searches; they stop short once it passes maxAnnotationSteps
	start   *member
	queue   []*member
}

// unlistedType returns a subject type of start that its annotation lacks, or "".
func (s *typeSearch) unlistedType(start *member) string {
	listed := make(map[string]bool)
	for _, name := range start.permission.annotation {
		listed[name] = true
	}
	s.start, s.queue = start, append(s.queue[:0], start)
	start.typeWalk = start
	for i := 0; i < len(s.queue) && s.steps <= maxAnnotationSteps; i++ {
		m := s.queue[i]
		if m.permission != nil {
			s.followPermission(m)
			continue
		}
		for _, a := range m.relation.Allowed {
			if a.Relation == "" && !listed[a.Type] {
				return a.Type
			}
			s.follow(a.Type, a.Relation)
		}
	}
	return ""
}

func (s *typeSearch) followPermission(m *member) {
	for e := range m.permission.Expr.leaves {
		if e.Op == Any || e.Op == All {
			for _, a := range s.checker.find(m.definition, e.Name).relation.Allowed {
				s.follow(a.Type, e.Target)
			}
		} else {
			s.follow(m.definition, e.Name)
		}
		if s.steps > maxAnnotationSteps {
			return
		}
	}
}

// follow takes one step, and queues the member if it exists and is new.
func (s *typeSearch) follow(definition, name string) {
	s.steps++
	if m := s.checker.find(definition, name); m != nil && m.typeWalk != s.start {
		m.typeWalk = s.start
		s.queue = append(s.queue, m)
	}
}
