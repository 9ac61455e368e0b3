package index

import (
	"context"
	"errors"

	"github.com/rosette-index/rosette/index/internal/provenance"
)

// A Holder is a subject that [View.Holders] found.
type Holder struct {
	Subject Subject
	// Caveated says that it depends on a caveat, whatever that would evaluate to.
	Caveated bool
	// Except lists whom a wildcard leaves out, without their sources.
	Except []Holder
	// Sources are the relations whose tuples it depends on, as type:id#relation.
	Sources []Subject
}

// Holders lists the subjects of every type that hold a permission, or a
// relation, with where each comes from. A wildcard or a userset is listed beside
// those whom it covers. It is for testing a schema: it walks tuple by tuple and
// evaluates no caveat, so use [View.Subjects] to decide access.
func (v View) Holders(ctx context.Context, object Object, permission string) ([]Holder, error) {
	c, _, err := v.compiled()
	if err != nil {
		return nil, err
	}
	if _, e := findNode(c.plan, object.Type, permission); e != nil {
		return nil, e
	}
	if e := checkID(object.ID); e != nil {
		return nil, e
	}
	root := provenance.Name{Type: object.Type, ID: object.ID, Relation: permission}
	members, err := provenance.Trace(ctx, c.plan.Schema, root, func(n provenance.Name) (links []provenance.Link, _ error) {
		for t, err := range v.Tuples(ctx, Filter{Type: n.Type, ID: n.ID, Relation: n.Relation}, Position{}) {
			if err != nil {
				return nil, err
			}
			links = append(links, provenance.Link{Subject: provenance.Name(t.Subject), Caveated: t.Caveat != ""})
		}
		return links, nil
	})
	switch {
	case errors.Is(err, provenance.ErrParadox):
		return nil, refuse(NegativeCycle, "%v", err)
	case errors.Is(err, provenance.ErrTooLarge):
		return nil, refuse(OverLimit, "%v", err)
	}
	return holdersOf(members), err
}

func holdersOf(members []provenance.Member) (holders []Holder) {
	for _, m := range members {
		h := Holder{Subject: Subject(m.Subject), Caveated: m.Caveated, Except: holdersOf(m.Except)}
		for _, source := range m.Sources {
			h.Sources = append(h.Sources, Subject(source))
		}
		holders = append(holders, h)
	}
	return holders
}
