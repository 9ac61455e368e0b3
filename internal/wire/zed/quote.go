package zed

import (
	"encoding/json"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
)

// A Quoter prepares a view's tuples for a program that knows only SpiceDB's API.
type Quoter struct {
	View  index.View
	types map[[2]string]string // by caveat and parameter, once one is needed
}

// quote turns into a string each number of a tuple that a double would round, where
// its parameter's type gives the string the same meaning. That is not so in an any.
func (q *Quoter) quote(t index.Tuple) (index.Tuple, error) {
	if !MayRound(t.Context) {
		return t, nil
	}
	values, err := decode(t.Context)
	if err == nil && q.types == nil {
		err = q.readTypes()
	}
	if err != nil {
		return t, err
	}
	for name, value := range values {
		// Of list<map<int>>, it is the int that counts.
		written := strings.TrimRight(q.types[[2]string{t.Caveat, name}], ">")
		element := written[strings.LastIndexByte(written, '<')+1:]
		values[name] = replaceLeaves(value, nil, func(leaf any, _ string) any {
			switch n, ok := leaf.(json.Number); {
			case !ok || !Rounds(n):
			case element == "int" || element == "uint":
				return string(n)
			case element == "double":
				f, _ := n.Float64()
				return json.Number(doubleText(f))
			}
			return leaf
		})
	}
	text, err := json.Marshal(values)
	t.Context = string(text)
	return t, err
}

func (q *Quoter) readTypes() error {
	outline, err := q.View.Outline()
	if err != nil {
		return err
	}
	q.types = map[[2]string]string{}
	for _, c := range outline.Caveats {
		for _, p := range c.Parameters {
			q.types[[2]string{c.Name, p.Name}] = p.Type
		}
	}
	return nil
}

// Relationship is the function of that name, with numbers quoted.
func (q *Quoter) Relationship(t index.Tuple) (*v1.Relationship, error) {
	t, err := q.quote(t)
	if err != nil {
		return nil, err
	}
	return Relationship(t)
}

// Update is the function of that name, with numbers quoted.
func (q *Quoter) Update(u index.Update) (_ *v1.RelationshipUpdate, err error) {
	if u.Tuple, err = q.quote(u.Tuple); err != nil {
		return nil, err
	}
	return Update(u)
}
