package shape

import (
	"fmt"
	"strconv"
	"strings"
)

// These shapes grant by bindings, each of which gives a holder a role on an object.

const (
	org      = "org:o"
	everyone = "user:*"
)

// binder returns a way to add a binding.
func (b *builder) binder() func(object, holder, role string) {
	next := 0
	return func(object, holder, role string) {
		binding := "binding:b" + strconv.Itoa(next)
		next++
		b.add(object, "bound", binding)
		b.add(binding, "holder", holder)
		b.add(binding, "role", role)
	}
}

// bindings has role bindings that are inherited down a tree of spaces, with 4,000 at the top.
func bindings(b *builder) {
	b.Schema = teamSchema(grantees) + `definition role {
  relation includes: role
  relation read_hosts: user:*
  relation everything: user:*
  relation other: user:*
  permission read = read_hosts + everything + includes->read
}
definition binding {
  relation holder: user | team#member
  relation role: role
  permission read = holder & role->read
}
definition org {
  relation bound: binding
  permission read = bound->read
}
definition space {
  relation parent: space | org
  relation bound: binding
  permission read = bound->read + parent->read
}
definition host {
  relation space: space
  permission read = space->read
}
`
	b.teams(unguarded, unguarded)
	roles := numbered("role:r", 60)
	for _, role := range roles[:10] {
		b.add(role, "read_hosts", everyone)
	}
	for _, role := range roles[10:] {
		b.add(role, "other", everyone)
	}
	for _, role := range roles[50:] {
		b.add(role, "includes", pick(b.common, roles[5:50]))
	}
	b.add("role:boss", "everything", everyone)

	parents := b.tree(b.scaled(8000), 20, 10)
	spaces := numbered("space:s", len(parents))
	b.add(spaces[0], "parent", org)
	for i := 1; i < len(parents); i++ {
		b.add(spaces[i], "parent", spaces[parents[i]])
	}

	// The top's bindings are spread among the others, and the admin's is in the
	// middle, so that no order of search finds it early.
	bind, top := b.binder(), b.scaled(4000)
	order := b.common.Perm(top + b.scaled(16_000))
	for i, n := range order {
		if i == len(order)/2 {
			bind(org, admin, "role:boss")
		}
		switch {
		case n >= top:
			bind(b.skewed(spaces[1:], 1.3), b.grantee(), pick(b.common, roles[:20]))
		case chance(b.common, .1):
			bind(org, pick(b.common, b.users), pick(b.common, roles[:10]))
		default:
			bind(org, b.grantee(), pick(b.common, roles[10:50]))
		}
	}

	space := b.uneven(spaces)
	b.objects = numbered("host:h", b.scaled(320_000))
	for _, host := range b.objects {
		b.add(host, "space", space())
	}
}

// unusedRoles is bindings, with 2,000 more roles that may read and that nothing binds.
func unusedRoles(b *builder) {
	bindings(b)
	for _, role := range numbered("role:unused", 2000) {
		b.add(role, "read_hosts", everyone)
	}
}

// manyPermissions is one organisation with 100 permissions, which all go through
// its 4,000 bindings. A role has up to three of them.
func manyPermissions(b *builder) {
	permissions := numbered("perm", 100)
	each := func(line string) string {
		var lines strings.Builder
		for _, permission := range permissions {
			fmt.Fprintf(&lines, "  "+line+"\n", permission)
		}
		return lines.String()
	}
	b.Schema = teamSchema(grantees) +
		"definition role {\n" + each("relation has_%s: user:*") + each("permission %s = has_%[1]s") + "}\n" +
		"definition binding {\n  relation holder: user | team#member\n  relation role: role\n" + each("permission %s = holder & role->%[1]s") + "}\n" +
		"definition org {\n  relation bound: binding\n" + each("permission %s = bound->%[1]s") + "}\n"
	b.Permission, b.objects = permissions[0], []string{org}
	b.teams(unguarded, unguarded)
	roles := numbered("role:r", 60)
	for i, role := range roles {
		for _, permission := range []string{permissions[i], pick(b.common, permissions), pick(b.common, permissions)} {
			b.add(role, "has_"+permission, everyone)
		}
	}
	bind := b.binder()
	bind(org, admin, roles[0])
	for range b.scaled(4000) - 1 {
		bind(org, b.grantee(), pick(b.common, roles))
	}
}
