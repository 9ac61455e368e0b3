package shape

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"math/big"
	"strings"
)

// This file works out who holds what, from a schema's text and the tuples, for many
// users at once. A set of users is a number with a bit for each. Sets are shared, so
// none is changed once it has been returned.
//
// The walk goes depth first and remembers its results. Where it meets a cycle, it takes
// what the last pass found there, and passes repeat until no set grows. That is right
// so long as nothing that is excluded depends on a cycle, which holds of every shape.

// A fact is a relation or a permission on an object. As a subject, it may have no name.
type fact struct{ object, name string }

// A graph is a schema's permissions, and the tuples that count.
type graph struct {
	rules map[string]map[string]ast.Expr // by type and permission
	links map[fact][]fact
}

// newGraph takes a schema with a line for each permission. With its arrows written
// as dots, a rule is an expression of Go. Go's precedence is not the schema
// language's, so a rule that mixes operators must have parentheses.
func newGraph(schema string, links map[fact][]fact) graph {
	g := graph{map[string]map[string]ast.Expr{}, links}
	var rules map[string]ast.Expr
	for line := range strings.Lines(schema) {
		switch words := strings.Fields(line); words[0] {
		case "definition":
			rules = map[string]ast.Expr{}
			g.rules[words[1]] = rules
		case "permission":
			rule, err := parser.ParseExpr(strings.ReplaceAll(strings.Join(words[3:], " "), "->", "."))
			if err != nil {
				panic(err) // the schemas are this package's own
			}
			rules[words[1]] = rule
		}
	}
	return g
}

// solve returns, for each fact, which of the users hold it.
func (g graph) solve(users []string, facts []fact) []*big.Int {
	e := evaluation{graph: g, bits: map[string]int{}, all: new(big.Int), known: map[fact]*result{}}
	for i, user := range users {
		e.bits[user] = i
		e.all.SetBit(e.all, i, 1)
	}
	sets := make([]*big.Int, len(facts))
	for e.pass = 1; ; e.pass++ {
		e.cycled, e.grew = false, false
		for i, f := range facts {
			sets[i] = e.holders(f)
		}
		if !e.cycled || !e.grew {
			return sets
		}
	}
}

type evaluation struct {
	graph
	bits  map[string]int // by user
	all   *big.Int
	known map[fact]*result

	pass         int
	cycled, grew bool // in this pass
}

type result struct {
	set  *big.Int
	pass int
	open bool // the walk is beneath it
}

var nobody = new(big.Int)

func (e *evaluation) holders(f fact) *big.Int {
	r := e.known[f]
	if r == nil {
		r = &result{set: nobody}
		e.known[f] = r
	}
	if r.pass == e.pass {
		e.cycled = e.cycled || r.open
		return r.set
	}
	r.pass, r.open = e.pass, true
	var set *big.Int
	if rule := e.rules[typeOf(f.object)][f.name]; rule != nil {
		set = e.apply(rule, f.object)
	} else {
		set = e.relation(f)
	}
	e.grew = e.grew || set.Cmp(r.set) != 0
	r.set, r.open = set, false
	return set
}

func (e *evaluation) relation(f fact) *big.Int {
	set := new(big.Int)
	for _, subject := range e.links[f] {
		switch bit, asked := e.bits[subject.object]; {
		case subject.name != "":
			set.Or(set, e.holders(subject))
		case subject.object == everyone:
			return e.all
		case asked:
			set.SetBit(set, bit, 1)
		}
	}
	return set
}

func (e *evaluation) arrow(along fact, name string) *big.Int {
	targets := e.links[along]
	if len(targets) == 1 {
		return e.holders(fact{targets[0].object, name})
	}
	set := new(big.Int)
	for _, target := range targets {
		set.Or(set, e.holders(fact{target.object, name}))
	}
	return set
}

func (e *evaluation) apply(rule ast.Expr, object string) *big.Int {
	switch rule := rule.(type) {
	case *ast.Ident:
		return e.holders(fact{object, rule.Name})
	case *ast.SelectorExpr:
		return e.arrow(fact{object, rule.X.(*ast.Ident).Name}, rule.Sel.Name)
	case *ast.ParenExpr:
		return e.apply(rule.X, object)
	case *ast.BinaryExpr:
		left, right := e.apply(rule.X, object), e.apply(rule.Y, object)
		switch rule.Op {
		case token.ADD:
			if left.Sign() == 0 {
				return right // so most docs share their folder's set
			}
			return new(big.Int).Or(left, right)
		case token.AND:
			return new(big.Int).And(left, right)
		case token.SUB:
			return new(big.Int).AndNot(left, right)
		}
	}
	panic(fmt.Sprintf("a rule on %s has what the oracle does not know: %#v", object, rule))
}
