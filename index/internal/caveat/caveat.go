// Package caveat compiles and evaluates caveats: conditions, written in the
// Common Expression Language (CEL), under which a tuple counts.
//
// A caveat's parameters are filled from two contexts, one stored on the tuple
// and one sent with the request. A parameter in neither is unknown rather than
// an error, so a caveat has three outcomes: it holds, it does not, or it
// depends on parameters that the caller has yet to supply.
//
// Compilation and evaluation depend on their arguments alone. Work is bounded
// by counting, never by a clock, so that every replica gives the same answer.
package caveat

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/interpreter"
)

// A Caveat is a compiled condition. It is safe for concurrent use.
type Caveat struct {
	Name string

	params     []Parameter // sorted by name
	quick      *program
	expression func() string

	// careful is a slower program, for the few evaluations that need it. It knows
	// wide numbers, and records the value of each part of tree.
	careful *program
	tree    ast.Expr
}

// A Parameter is a named, typed input of a caveat.
type Parameter struct {
	Name string
	Type Type
}

// A ParameterError reports a context value of the wrong type, or one given for
// a parameter that the caveat does not have.
type ParameterError struct {
	Caveat, Parameter string
	Cause             string
}

// Error names the caveat, the parameter and the cause.
func (e *ParameterError) Error() string {
	return fmt.Sprintf("caveat %q, parameter %s: %s", e.Caveat, quote(e.Parameter), e.Cause)
}

// Signature returns the parameters in canonical form, such as
// "hosts list<string>, port int". A context that is valid for one caveat is
// valid for every caveat with the same signature.
func (c *Caveat) Signature() string {
	parts := make([]string, len(c.params))
	for i, p := range c.params {
		parts[i] = p.Name + " " + p.Type.String()
	}
	return strings.Join(parts, ", ")
}

// CheckContext reports whether a context may be stored on a tuple: it may leave
// parameters out, but each of its keys must name one and each value must suit
// that parameter's type. The error is a *ParameterError.
func (c *Caveat) CheckContext(stored map[string]any) error {
	for _, name := range slices.Sorted(maps.Keys(stored)) {
		i, ok := slices.BinarySearchFunc(c.params, name, func(p Parameter, name string) int {
			return strings.Compare(p.Name, name)
		})
		if !ok {
			return &ParameterError{Caveat: c.Name, Parameter: name, Cause: "the caveat has no such parameter"}
		}
		if _, err := new(converter).convert(c.params[i].Type, stored[name], 0); err != nil {
			return &ParameterError{Caveat: c.Name, Parameter: name, Cause: err.Error()}
		}
	}
	return nil
}

// Evaluate decides the caveat. A stored value wins over the request's, and keys
// that name no parameter are ignored. Neither map is modified.
//
// If the outcome depends on parameters that neither context has, missing lists in
// order some that are enough to settle it. A value of the wrong type is a
// *ParameterError. Whenever there is an error or something is missing, holds is false.
func (c *Caveat) Evaluate(stored, request map[string]any) (holds bool, missing []string, err error) {
	r, err := c.EvaluateContext(context.Background(), stored, request)
	return r.Holds, r.Missing, err
}

// A Result is that of [Caveat.Evaluate], with its cost in CEL's units.
type Result struct {
	Holds   bool
	Missing []string
	Cost    uint64
}

// EvaluateContext is Evaluate for a request. If ctx has a method SpendOnCaveat(uint64),
// that is told the cost, and the evaluation fails soon after ctx has ended.
func (c *Caveat) EvaluateContext(ctx context.Context, stored, request map[string]any) (r Result, err error) {
	b, err := c.bind(stored, request)
	if err != nil {
		return r, err
	}
	var result ref.Val
	var details *cel.EvalDetails
	// Eval turns a panic below it into an error.
	if !b.wide {
		result, details, err = c.quick.eval(ctx, b.vars)
		r.Cost = costOf(details)
	}
	if u, ok := result.(*types.Unknown); ok && len(variables(u)) == len(b.absent) {
		r.Missing = b.absent
		return r, nil
	} else if ok || b.wide {
		result, details, err = c.careful.eval(ctx, b.vars)
		r.Cost += costOf(details)
	}
	if stop, ok := errors.AsType[interpreter.EvalCancelledError](err); ok && stop.Cause == interpreter.CostLimitExceeded {
		return Result{Cost: maxCost}, fmt.Errorf("caveat %q: %w", c.Name, ErrTooCostly)
	}
	if err != nil {
		return r, fmt.Errorf("caveat %q: %w", c.Name, err)
	}
	switch result := result.(type) {
	case types.Bool:
		r.Holds = bool(result)
		return r, nil
	case *types.Unknown:
		// With CEL's own, so that it is never empty, which would say false.
		missing := append(needed(c.tree, details.State(), b.absent), variables(result)...)
		r.Missing = slices.Compact(slices.Sorted(slices.Values(missing)))
		return r, nil
	default:
		return r, fmt.Errorf("caveat %q: the result is %s, not bool", c.Name, result.Type().TypeName())
	}
}

// A binding is the parameters of one evaluation.
type binding struct {
	converter
	vars   cel.PartialActivation
	absent []string // in order
}

// bind gives each parameter its value, or marks it unknown.
func (c *Caveat) bind(stored, request map[string]any) (b binding, err error) {
	known := make(map[string]any, len(c.params))
	var unknown []*cel.AttributePatternType
	for _, p := range c.params {
		raw, ok := stored[p.Name]
		if !ok {
			raw, ok = request[p.Name]
		}
		if !ok {
			unknown, b.absent = append(unknown, cel.AttributePattern(p.Name)), append(b.absent, p.Name)
			continue
		}
		if known[p.Name], err = b.convert(p.Type, raw, 0); err != nil {
			return b, &ParameterError{Caveat: c.Name, Parameter: p.Name, Cause: err.Error()}
		}
	}
	b.vars, err = cel.PartialVars(known, unknown...)
	return b, err
}

// variables returns the sorted names of the parameters that u waits for.
func variables(u *types.Unknown) []string {
	var names []string
	for _, id := range u.IDs() {
		trails, _ := u.GetAttributeTrails(id)
		for _, trail := range trails {
			names = append(names, trail.Variable())
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// quote quotes untrusted text for an error, cutting it short if it is long.
func quote(s string) string {
	const limit = 64
	if len(s) > limit {
		return fmt.Sprintf("%.*q...", limit, s)
	}
	return fmt.Sprintf("%q", s)
}
