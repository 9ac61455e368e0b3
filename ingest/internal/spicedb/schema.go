package spicedb

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// schemaAt returns the schema at a token. Only the newest can be read as text, so
// after a second change, the way on is a copy.
func (m *Mirror) schemaAt(ctx context.Context, at string) (string, error) {
	schemas := v1.NewSchemaServiceClient(m.Upstream)
	newest, err := schemas.ReadSchema(ctx, &v1.ReadSchemaRequest{})
	if err != nil {
		return "", err
	}
	r, err := schemas.DiffSchema(ctx, &v1.DiffSchemaRequest{Consistency: zed.At(at), ComparisonSchema: newest.SchemaText})
	for _, d := range r.GetDiffs() {
		// SpiceDB reports a caveat as changed if it has only moved within the text.
		same := false
		if name := d.GetCaveatExprChanged().GetName(); name != "" {
			then, thenErr := m.caveatAt(ctx, name, at)
			now, nowErr := m.caveatAt(ctx, name, newest.ReadAt.GetToken())
			same, err = then != "" && then == now, cmp.Or(err, thenErr, nowErr)
		}
		if err == nil && !same {
			return "", fmt.Errorf("%w: the schema has changed again since", errLost)
		}
	}
	return newest.SchemaText, lostIfRefused(err)
}

// caveatAt returns a caveat's expression at a token.
func (m *Mirror) caveatAt(ctx context.Context, name, at string) (string, error) {
	r, err := v1.NewSchemaServiceClient(m.Upstream).ReflectSchema(ctx, &v1.ReflectSchemaRequest{
		Consistency: zed.At(at), OptionalFilters: []*v1.ReflectionSchemaFilter{{OptionalCaveatNameFilter: name}},
	})
	for _, c := range r.GetCaveats() {
		if c.Name == name {
			return c.Expression, nil
		}
	}
	return "", err
}

// hasSchema reports whether a view's schema declares just what a text does. SpiceDB
// prints its schema anew at each read, and promises no order or layout.
func hasSchema(v index.View, text string) (bool, error) {
	own, err := v.Schema()
	if err != nil || own == text {
		return err == nil, err
	}
	theirs, err := index.ParseOutline(text)
	if err != nil {
		return false, fmt.Errorf("the upstream's schema: %w", err)
	}
	ours, err := index.ParseOutline(own)
	for _, o := range []index.Outline{ours, theirs} {
		slices.SortFunc(o.Definitions, func(a, b index.Definition) int { return cmp.Compare(a.Name, b.Name) })
	}
	return err == nil && reflect.DeepEqual(ours, theirs), nil
}
