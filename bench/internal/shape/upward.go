package shape

import "slices"

// In these shapes, access flows from a child to its parent.

func (b *builder) link(child, parent string) {
	b.add(child, "parent", parent)
	b.add(parent, "child", child)
}

// upward is a catalogue, in which a container is visible if anything inside it is.
// Questions are about its ten stores.
func upward(b *builder) {
	b.Schema = teamSchema(grantees) + `definition store {
  relation child: area
  relation reader: user | team#member
  permission read = reader
  permission see = read + child->see
}
definition area {
  relation parent: area | store
  relation child: area | table
  relation reader: user | team#member
  permission read = reader + parent->read
  permission see = read + child->see
}
definition table {
  relation parent: area
  relation reader: user | team#member
  permission read = reader + parent->read
  permission see = read
}
`
	const stores = 10
	b.teams(unguarded, unguarded)
	parents := b.tree(b.scaled(8000), stores, 6)[1:] // the root stands for nothing
	b.Permission, b.objects = "see", numbered("store:w", stores)
	areas := numbered("area:n", len(parents)-stores)
	containers := slices.Concat(b.objects, areas)
	for _, store := range b.objects {
		b.add(store, "reader", admin)
	}
	for i, area := range areas {
		b.link(area, containers[parents[stores+i]-1])
		switch {
		case !chance(b.common, .3):
		case chance(b.common, .7):
			b.add(area, "reader", pick(b.common, b.users))
		default:
			b.add(area, "reader", members(pick(b.common, b.chart[len(b.chart)/2:])))
		}
	}
	area := b.uneven(areas)
	for _, table := range numbered("table:t", b.scaled(180_000)) {
		b.link(table, area())
		if chance(b.common, .1) {
			b.add(table, "reader", pick(b.common, b.users))
		}
	}
}

// bothways is one family of 2,000 firms, in which audit flows both up and down.
func bothways(b *builder) {
	b.Schema = `definition user {}
definition firm {
  relation parent: firm
  relation child: firm
  relation auditor: user
  permission audit = auditor + parent->audit + child->audit
}
`
	parents := b.tree(b.scaled(2000), 10, 6)
	b.Permission, b.objects = "audit", numbered("firm:c", len(parents))
	for i := 1; i < len(parents); i++ {
		b.link(b.objects[i], b.objects[parents[i]])
	}
	b.add(b.objects[0], "auditor", admin)
	for _, firm := range b.objects {
		b.add(firm, "auditor", pick(b.common, b.users))
	}
}
