package schema

// operators lists the binary operators from the loosest to the tightest.
var operators = [...]struct {
	symbol string
	op     Op
}{{"-", Exclusion}, {"&", Intersection}, {"+", Union}}

// expression reads the operators from operators[level] on, inside depth pairs
// of parentheses. A run of one operator makes one node, however long it is.
//
//	expression   = intersection { "-" intersection }
//	intersection = union { "&" union }
//	union        = operand { "+" operand }
func (p *parser) expression(level, depth int) *Expr {
	if level == len(operators) {
		return p.operand(depth)
	}
	first, operator := p.expression(level+1, depth), operators[level]
	if p.tok.text != operator.symbol {
		return first
	}
	e := &Expr{Op: operator.op, Operands: []*Expr{first}, at: first.at}
	for p.accept(operator.symbol) {
		e.Operands = append(e.Operands, p.expression(level+1, depth))
	}
	return e
}

// operand reads
//
//	operand = "(" expression ")" | "nil" | "self" | reference
func (p *parser) operand(depth int) *Expr {
	switch at := p.tok.at; {
	case p.accept("("):
		if depth == maxNesting {
			p.failf(at, "the expression nests more than %d deep", maxNesting)
		}
		e := p.expression(0, depth+1)
		p.expect(")")
		return e
	case p.accept("nil"):
		return &Expr{Op: Nil, at: at}
	case p.flags["self"] && p.accept("self"):
		return &Expr{Op: Self, at: at}
	default:
		return p.reference()
	}
}

// reference reads
//
//	reference = name [ "->" name | "." ( "any" | "all" ) "(" name ")" ]
func (p *parser) reference() *Expr {
	e := &Expr{Op: Ref, at: p.tok.at}
	e.Name = p.memberName()
	switch {
	case p.accept("->"):
		e.Op, e.Target = Any, p.memberName()
	case p.accept("."):
		switch {
		case p.accept("any"):
			e.Op = Any
		case p.accept("all"):
			e.Op = All
		default:
			p.expected(`"any" or "all"`)
		}
		p.expect("(")
		e.Target = p.memberName()
		p.expect(")")
	}
	if p.tok.text == "->" || p.tok.text == "." {
		p.failf(p.tok.at, "arrows cannot be chained: give the next step a permission of its own")
	}
	return e
}
