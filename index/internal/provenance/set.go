package provenance

import (
	"cmp"
	"maps"
	"slices"
)

// A level says how far something holds. As with answers, union is the maximum
// and intersection the minimum.
type level uint8

const (
	absent level = iota
	caveated
	sure
)

func (l level) not() level { return sure - l }

// A claim is that a subject is in a set, or is excepted from its wildcard.
type claim struct {
	level   level
	sources []Name // sorted, and never changed once in a set
}

func merged(lists ...[]Name) []Name {
	all := slices.Concat(lists...)
	slices.SortFunc(all, Name.compare)
	return slices.Compact(all)
}

func (c claim) or(d claim) claim {
	return claim{max(c.level, d.level), merged(c.sources, d.sources)}
}

func (c claim) and(d claim) claim {
	if min(c.level, d.level) == absent {
		return claim{}
	}
	return claim{min(c.level, d.level), merged(c.sources, d.sources)}
}

func (c claim) not() claim { return claim{c.level.not(), c.sources} }

func (c claim) atMost(l level) claim {
	if l == absent {
		return claim{}
	}
	return claim{min(c.level, l), c.sources}
}

func (c claim) equal(d claim) bool { return c.level == d.level && slices.Equal(c.sources, d.sources) }

// claims has no absent ones.
type claims map[Name]claim

func (all claims) put(subject Name, c claim) {
	if all[subject] = c; c.level == absent {
		delete(all, subject)
	}
}

// A set has subjects as tuples name them: a wildcard or a userset is a member
// beside those whom it covers. Operations leave their operands alone.
//
// Which sources outlive an operation is a convention of validation files, and
// so follows zed. In short, they are those that the subject's level depends on.
type set struct {
	members  claims
	excepted claims // from the wildcard of their type, which is a member
}

func newSet() set { return set{claims{}, claims{}} }

func (s set) equal(t set) bool {
	return maps.EqualFunc(s.members, t.members, claim.equal) && maps.EqualFunc(s.excepted, t.excepted, claim.equal)
}

// wildcard returns the wildcard that could cover a subject.
func (s set) wildcard(subject Name) claim {
	if subject.Relation != "" || subject.ID == wildcard {
		return claim{}
	}
	return s.members[Name{Type: subject.Type, ID: wildcard}]
}

// covers says how far the set's wildcard takes in a subject.
func (s set) covers(subject Name) level {
	return min(s.wildcard(subject).level, s.excepted[subject].level.not())
}

func (s set) behindCaveat() set {
	out := set{claims{}, s.excepted}
	for subject, c := range s.members {
		out.members[subject] = c.atMost(caveated)
	}
	return out
}

func union(sets ...set) set {
	out := newSet()
	for _, s := range sets {
		for subject, c := range s.members {
			sum := out.members[subject]
			out.members[subject] = claim{max(sum.level, c.level), append(sum.sources, c.sources...)}
		}
		maps.Copy(out.excepted, s.excepted)
	}
	for subject, c := range out.members {
		out.members[subject] = claim{c.level, merged(c.sources)}
	}
	for subject := range out.excepted {
		// An exception stands if every wildcard has it.
		exception, covered := claim{level: sure}, absent
		for _, s := range sets {
			if s.wildcard(subject).level != absent {
				exception = claim{min(exception.level, s.excepted[subject].level), merged(exception.sources, s.excepted[subject].sources)}
				covered = max(covered, s.covers(subject))
			}
		}
		// It stands too if those that lack it are behind caveats and the others are not.
		if covered < out.wildcard(subject).level {
			exception.level = covered.not()
		}
		out.excepted.put(subject, exception.and(out.members[subject].not()))
	}
	return out
}

func intersection(a, b set) set {
	out := newSet()
	for subject, c := range a.members {
		out.members.put(subject, c.and(b.members[subject]))
	}
	for _, pair := range [][2]set{{a, b}, {b, a}} {
		named, other := pair[0], pair[1]
		for subject, c := range named.members {
			if other.covers(subject) != sure {
				c = c.and(other.wildcard(subject)).and(other.excepted[subject].not())
			}
			out.members.put(subject, out.members[subject].or(c))
		}
		for subject, c := range named.excepted {
			if out.wildcard(subject).level != absent {
				out.excepted[subject] = out.excepted[subject].or(c)
			}
		}
	}
	return out
}

func difference(a, b set) set {
	out := newSet()
	for subject, c := range a.members {
		out.members.put(subject, c.and(b.members[subject].not()).atMost(b.covers(subject).not()))
	}
	// Whom b's wildcard spares, a's may still cover.
	for subject, spared := range b.excepted {
		if l := min(a.covers(subject), b.members[subject].level.not(), b.covers(subject).not()); l != absent {
			out.members[subject] = claim{max(l, out.members[subject].level), spared.sources}
		}
	}
	for _, excluded := range []claims{a.excepted, b.members} {
		for subject, c := range excluded {
			if out.wildcard(subject).level != absent {
				out.excepted[subject] = out.excepted[subject].or(c)
			}
		}
	}
	return out
}

// list returns the members in order.
func (s set) list() []Member {
	exceptions := map[Name][]Member{}
	for _, subject := range slices.SortedFunc(maps.Keys(s.excepted), Name.compare) {
		from := Name{Type: subject.Type, ID: wildcard}
		exceptions[from] = append(exceptions[from], Member{Subject: subject, Caveated: s.excepted[subject].level == caveated})
	}
	var members []Member
	for _, subject := range slices.SortedFunc(maps.Keys(s.members), Name.compare) {
		c := s.members[subject]
		members = append(members, Member{subject, c.level == caveated, exceptions[subject], c.sources})
	}
	return members
}

func (n Name) compare(m Name) int {
	return cmp.Or(cmp.Compare(n.Type, m.Type), cmp.Compare(n.ID, m.ID), cmp.Compare(n.Relation, m.Relation))
}
