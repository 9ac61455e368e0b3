// Package compare asks Rosette and a server with SpiceDB's API the same questions,
// drawn from the data, and reports where they disagree.
package compare

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// Options say how much to ask.
type Options struct {
	Checks, Lists int
	Seed          uint64
}

// A Report is what a comparison found.
type Report struct {
	// Pinned is set if both sides were read at one revision, which takes a tenant
	// that follows the other. Otherwise a write in between shows as a difference.
	Pinned      bool         `json:"pinned"`
	Checks      int          `json:"checks"`
	Allowed     int          `json:"allowed"` // of the checks, by Rosette
	Lists       int          `json:"lists"`
	Differences []Difference `json:"differences,omitempty"`
}

// A Difference is a question with two answers.
type Difference struct {
	Question string `json:"question"`
	Rosette  string `json:"rosette"`
	Other    string `json:"other"`
}

// A side is a server at one revision.
type side struct {
	*remote.Conn
	at *v1.Consistency
}

type comparison struct {
	Report
	ours, theirs side
	rng          *rand.Rand

	permissions map[string][]string // by type; a type without any has its relations
	tuples      []index.Tuple       // a fair sample
	subjects    []index.Subject
	likely      []question // that a list has shown to be allowed
}

// Run compares. An error means that a side could not be asked at all.
func Run(ctx context.Context, rosette, other *remote.Conn, o Options) (Report, error) {
	c := &comparison{ours: side{Conn: rosette}, theirs: side{Conn: other}, rng: rand.New(rand.NewPCG(o.Seed, 0))}
	for _, step := range []func(context.Context) error{c.pin, c.readSchema, c.sample} {
		if err := step(ctx); err != nil {
			return c.Report, err
		}
	}
	for ; c.Lists < o.Lists && ctx.Err() == nil; c.Lists++ {
		if err := c.list(ctx, c.draw(), c.Lists%2 == 0); err != nil {
			return c.Report, err
		}
	}
	for ; c.Checks < o.Checks && ctx.Err() == nil; c.Checks++ {
		q := c.draw()
		if len(c.likely) > 0 && c.Checks%2 == 0 {
			q = pick(c.rng, c.likely)
		}
		if err := c.check(ctx, q); err != nil {
			return c.Report, err
		}
	}
	return c.Report, ctx.Err()
}

func (c *comparison) pin(ctx context.Context) error {
	r, err := c.ours.Access.BatchCheck(ctx, &rosettev1.BatchCheckRequest{
		Consistency: &rosettev1.Consistency{Requirement: &rosettev1.Consistency_FullyConsistent{FullyConsistent: true}},
	})
	if err != nil {
		return err
	}
	theirs := r.Revision.UpstreamToken
	if c.Pinned = theirs != ""; !c.Pinned {
		schema, err := c.theirs.Schemas.ReadSchema(ctx, &v1.ReadSchemaRequest{})
		if err != nil {
			return fmt.Errorf("the other server: %w", err)
		}
		theirs = schema.ReadAt.GetToken()
	}
	c.ours.at, c.theirs.at = zed.At(r.Revision.Token), zed.At(theirs)
	return nil
}

func (c *comparison) readSchema(ctx context.Context) error {
	r, err := c.ours.Schemas.ReflectSchema(ctx, &v1.ReflectSchemaRequest{Consistency: c.ours.at})
	c.permissions = map[string][]string{}
	for _, d := range r.GetDefinitions() {
		for _, p := range d.Permissions {
			c.permissions[d.Name] = append(c.permissions[d.Name], p.Name)
		}
		for _, relation := range d.Relations {
			if len(d.Permissions) == 0 {
				c.permissions[d.Name] = append(c.permissions[d.Name], relation.Name)
			}
		}
	}
	return err
}

// sample draws from both sides, so that what one lacks is asked about too.
func (c *comparison) sample(ctx context.Context) error {
	const size = 10_000
	seen := 0
	for _, s := range []side{c.ours, c.theirs} {
		for r, err := range remote.Each(s.Permissions.ExportBulkRelationships(ctx, &v1.ExportBulkRelationshipsRequest{Consistency: s.at})) {
			if err != nil {
				return fmt.Errorf("read %s: %w", s.Target(), err)
			}
			for _, given := range r.Relationships {
				t := index.Tuple{Object: zed.ObjectOf(given.Resource), Relation: given.Relation, Subject: zed.SubjectOf(given.Subject)}
				if seen++; len(c.tuples) < size {
					c.tuples = append(c.tuples, t)
				} else if i := c.rng.IntN(seen); i < size {
					c.tuples[i] = t
				}
			}
		}
	}
	// Objects that are also subjects, as folders are, make for dull questions.
	objects, others := map[string]bool{}, []index.Subject(nil)
	for _, t := range c.tuples {
		objects[t.Object.Type] = true
	}
	for _, t := range c.tuples {
		if s := t.Subject; s.Relation == "" && s.ID != index.Wildcard && objects[s.Type] {
			others = append(others, s)
		} else if s.Relation == "" && s.ID != index.Wildcard {
			c.subjects = append(c.subjects, s)
		}
	}
	if len(c.subjects) == 0 {
		c.subjects = others
	}
	if len(c.subjects) == 0 {
		return errors.New("there are no subjects to ask about")
	}
	return nil
}

func pick[T any](rng *rand.Rand, from []T) T { return from[rng.IntN(len(from))] }

func (c *comparison) draw() question {
	t := pick(c.rng, c.tuples)
	q := question{t.Object, t.Relation, pick(c.rng, c.subjects)}
	if permissions := c.permissions[t.Object.Type]; len(permissions) > 0 {
		q.permission = pick(c.rng, permissions)
	}
	return q
}

func (c *comparison) check(ctx context.Context, q question) error {
	ours, ourErr := c.ours.check(ctx, q)
	theirs, theirErr := c.theirs.check(ctx, q)
	if ours == index.Allowed.String() {
		c.Allowed++
	}
	if ours != theirs {
		c.Differences = append(c.Differences, Difference{fmt.Sprintf("check %v %s %v", q.object, q.permission, q.subject), ours, theirs})
	}
	return cmp.Or(ourErr, theirErr)
}

func (c *comparison) list(ctx context.Context, q question, objects bool) error {
	ask, text := side.subjects, fmt.Sprintf("who %v %s %s", q.object, q.permission, q.subject.Type)
	if objects {
		ask, text = side.objects, fmt.Sprintf("list %s %s %v", q.object.Type, q.permission, q.subject)
	}
	ours, ourErr := ask(c.ours, ctx, q)
	theirs, theirErr := ask(c.theirs, ctx, q)
	if err := cmp.Or(ourErr, theirErr); err != nil {
		return err
	}
	ids := ours.ids()
	for range min(len(ids), 20) {
		if id := pick(c.rng, ids); objects {
			q.object.ID = id
		} else {
			q.subject.ID = id
		}
		if ours.failure == "" && q.subject.ID != index.Wildcard {
			c.likely = append(c.likely, q)
		}
	}
	all := slices.Concat(ids, theirs.ids())
	if ours.failure != theirs.failure {
		c.Differences = append(c.Differences, Difference{text, cmp.Or(ours.failure, "a list"), cmp.Or(theirs.failure, "a list")})
	} else if i := slices.IndexFunc(all, func(id string) bool { return ours.of(id) != theirs.of(id) }); i >= 0 {
		describe := func(l listing) string {
			return fmt.Sprintf("%d results, with %s %v", len(l.access), all[i], l.of(all[i]))
		}
		c.Differences = append(c.Differences, Difference{text, describe(ours), describe(theirs)})
	}
	return nil
}
