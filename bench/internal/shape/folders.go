package shape

import (
	"fmt"
	"slices"
)

// These shapes are docs in a tree of folders.

const (
	grantees  = "user | team#member"
	inherited = "permission read = reader + parent->read"
)

func teamSchema(member string) string {
	return "definition user {}\ndefinition team {\n  relation member: " + member + "\n}\n"
}

// folderSchema defines folders and docs alike.
func folderSchema(reader, rest string) string {
	const definition = "definition %s {\n  relation parent: folder\n  relation reader: %s\n  %s\n}\n"
	return fmt.Sprintf(definition, "folder", reader, rest) + fmt.Sprintf(definition, "doc", reader, rest)
}

// folders files docs in a tree, all of which the admin reads, and returns the folders.
func (b *builder) folders(docs int, grant func() guard) []string {
	parents := b.tree(b.scaled(32_000), 20, 16)
	folders := numbered("folder:f", len(parents))
	for i := 1; i < len(parents); i++ {
		b.add(folders[i], "parent", folders[parents[i]])
	}
	b.add(folders[0], "reader", admin)
	for _, folder := range folders[1:] {
		for range pick(b.common, []int{0, 0, 0, 1, 1, 3}) {
			b.addGuarded(folder, "reader", b.grantee(), grant())
		}
	}
	b.addGuarded(folders[15], "reader", members(b.chart[0]), grant()) // a handbook for the whole chart
	folder := b.uneven(folders)
	b.objects = numbered("doc:d", b.scaled(docs))
	for _, doc := range b.objects {
		b.add(doc, "parent", folder())
		if chance(b.common, .1) {
			b.addGuarded(doc, "reader", b.grantee(), grant())
		}
	}
	return folders
}

const usualDocs = 260_000

// plain has only unions.
func plain(b *builder) {
	b.Schema = teamSchema(grantees) + folderSchema(grantees, inherited)
	b.teams(unguarded, unguarded)
	b.folders(usualDocs, unguarded)
}

// banned has an exclusion at every level.
func banned(b *builder) {
	b.Schema = teamSchema(grantees) +
		folderSchema(grantees, "relation barred: "+grantees+"\n  permission read = (reader + parent->read) - barred")
	b.teams(unguarded, unguarded)
	folders := b.folders(usualDocs, unguarded)
	for _, object := range slices.Concat(folders[1:], every(10, b.objects)) {
		switch {
		case !chance(b.own, .03):
		case chance(b.own, .7):
			b.add(object, "barred", pick(b.own, b.users))
		default:
			b.add(object, "barred", members(pick(b.own, b.chart[9:])))
		}
	}
}

// orggate has an intersection with membership of the organisation at every level.
func orggate(b *builder) {
	b.Schema = teamSchema(grantees) + `definition org {
  relation staff: user | team#member
  relation suspended: user
  permission active = staff - suspended
}
definition folder {
  relation org: org
  relation parent: folder
  relation reader: user | team#member
  permission active = org->active
  permission read = (reader + parent->read) & org->active
}
definition doc {
  relation parent: folder
  relation reader: user | team#member
  permission read = (reader + parent->read) & parent->active
}
`
	b.teams(unguarded, unguarded)
	folders := b.folders(usualDocs, unguarded)
	b.add(org, "staff", admin)
	b.add(org, "staff", members(b.chart[0]))
	for _, user := range every(25, b.users) {
		b.add(org, "suspended", user)
	}
	for _, folder := range folders {
		b.add(folder, "org", org)
	}
}

// expiring has an expiry on 30% of nestings and 40% of memberships.
func expiring(b *builder) {
	b.Schema = "use expiration\n" + teamSchema(grantees+" | user with expiration | team#member with expiration") + folderSchema(grantees, inherited)
	b.teams(b.deadlines(expiry, .3), b.deadlines(expiry, .4))
	b.folders(usualDocs, unguarded)
}

// caveated is expiring, by a caveat.
func caveated(b *builder) {
	b.Schema = untilCaveat + teamSchema(grantees+" | user with until | team#member with until") + folderSchema(grantees, inherited)
	b.Context = untilContext
	b.teams(b.deadlines(until, .3), b.deadlines(until, .4))
	b.folders(usualDocs, unguarded)
}

// filtered has a caveat on every grant, and grants a huge team a third of the docs one by one.
func filtered(b *builder) {
	b.Schema = kindCaveat + teamSchema(grantees) + folderSchema("user | user with of_kind | team#member with of_kind", inherited)
	b.Context = kindContext
	b.teams(unguarded, unguarded)
	b.folders(200_000, b.ofKind)
	for _, doc := range every(3, b.objects) {
		b.addGuarded(doc, "reader", members(b.huge[0]), b.ofKind())
	}
}

// manyUsersets is one doc with a caveated grant to each of 20,000 teams, which have a user each.
func manyUsersets(b *builder) {
	const doc = "doc:d0"
	b.Schema = untilCaveat + teamSchema(grantees) + folderSchema("user | team#member with until", inherited)
	b.Context, b.objects = untilContext, []string{doc}
	b.add(doc, "reader", admin)
	deadline := b.deadlines(until, 1)
	for i, team := range numbered("team:t", len(b.users)) {
		b.add(team, "member", b.users[i])
		b.addGuarded(doc, "reader", members(team), deadline())
	}
}

func every(step int, all []string) (some []string) {
	for i := 0; i < len(all); i += step {
		some = append(some, all[i])
	}
	return some
}
