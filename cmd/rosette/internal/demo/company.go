package demo

import (
	"fmt"
	"math/rand/v2"
)

const schema = `definition user {}

definition org {
  relation admin: user
}

definition team {
  relation member: user | team#member
}

definition project {
  relation org: org
  relation owner: team#member
  relation viewer: user | team#member
  permission edit = owner + org->admin
  permission view = viewer + edit
}

definition folder {
  relation parent: project | folder
  relation viewer: user | team#member
  permission edit = parent->edit
  permission view = viewer + parent->view
}

definition doc {
  relation parent: folder
  relation viewer: user
  relation banned: user
  permission edit = parent->edit - banned
  permission view = (viewer + parent->view) - banned
}
`

// The size of the company.
const (
	users    = 5000
	teams    = 400
	projects = 40
	folders  = 3000
	docs     = 50_000
)

// membership is the one tuple through which Alice sees anything.
const membership = "team:storage#member@user:alice"

// company returns the tuples of a company: a few written out, for the story to
// be about, and the rest drawn at random from a fixed seed.
func company() []string {
	tuples := []string{
		"org:acme#admin@user:carol",
		membership,
		"team:databases#member@team:storage#member",
		"team:platform#member@team:databases#member",
		"team:engineering#member@team:platform#member",
		"project:apollo#org@org:acme",
		"project:apollo#viewer@team:engineering#member",
		"folder:plans#parent@project:apollo",
		"folder:2030#parent@folder:plans",
		"doc:roadmap#parent@folder:2030",
	}
	rng := rand.New(rand.NewPCG(1, 1))
	add := func(format string, args ...any) { tuples = append(tuples, fmt.Sprintf(format, args...)) }
	add("team:engineering#member@team:t0#member")
	for i := 1; i < teams; i++ {
		add("team:t%d#member@team:t%d#member", rng.IntN(i), i)
	}
	for i := range users {
		add("team:t%d#member@user:u%d", rng.IntN(teams), i)
	}
	for i := range projects {
		add("project:p%d#org@org:acme", i)
		add("project:p%d#owner@team:t%d#member", i, rng.IntN(teams))
		add("folder:f%d#parent@project:p%d", i, i)
		if i%4 == 0 {
			add("project:p%d#viewer@team:engineering#member", i)
		}
	}
	for i := projects; i < folders; i++ {
		add("folder:f%d#parent@folder:f%d", i, rng.IntN(i))
		if rng.IntN(10) == 0 {
			add("folder:f%d#viewer@team:t%d#member", i, rng.IntN(teams))
		}
	}
	for i := range docs {
		add("doc:d%d#parent@folder:f%d", i, rng.IntN(folders))
		if rng.IntN(20) == 0 {
			add("doc:d%d#viewer@user:u%d", i, rng.IntN(users))
		}
	}
	return tuples
}
