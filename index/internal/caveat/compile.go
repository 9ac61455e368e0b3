package caveat

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common"
)

// A CompileError says why a caveat was refused, and where.
type CompileError struct {
	Parameter int  // the index of the parameter at fault, or -1 for the expression
	Offset    int  // the byte of the expression at fault
	Syntax    bool // false only for an unused parameter, which SpiceDB calls a type error
	Cause     string
}

// Error returns the cause.
func (e *CompileError) Error() string { return e.Cause }

// Compile checks a caveat and builds its program. The expression must be of
// type bool and use every parameter. A fault in either is a *CompileError.
func Compile(name string, params []Parameter, expression string) (*Caveat, error) {
	// Whatever a release has stored must compile, and mean what it did.
	if c, err := CompileStrictly(name, params, expression); err == nil {
		return c, nil
	}
	return compile(name, params, expression, true)
}

// CompileStrictly is Compile as the first release had it. That refuses to order
// numbers of different types, as in 1.5 > 1, which SpiceDB does within and after a
// loop. It also refuses a result that only the guard has kept from being a bool.
func CompileStrictly(name string, params []Parameter, expression string) (*Caveat, error) {
	return compile(name, params, expression, false)
}

func compile(name string, params []Parameter, expression string, lenient bool) (*Caveat, error) {
	if len(expression) > MaxExpressionBytes {
		return nil, &CompileError{Parameter: -1, Syntax: true, Cause: fmt.Sprintf("the expression is longer than %d KiB", MaxExpressionBytes>>10)}
	}
	env, err := declare(params, lenient)
	if err != nil {
		return nil, err
	}
	parsed, issues := env.Parse(expression)
	if issues.Err() != nil {
		return nil, firstIssue(expression, issues)
	}
	fit, loosened := applyGuard(parsed.NativeRep(), params)
	if !fit {
		return nil, &CompileError{Parameter: -1, Syntax: true, Cause: "the expression's types are too complex to check"}
	}
	checked, issues := env.Check(parsed)
	if issues.Err() != nil {
		return nil, firstIssue(expression, issues)
	}
	if result := checked.OutputType(); !result.IsExactType(cel.BoolType) && (!lenient || !loosened || !result.IsExactType(cel.DynType)) {
		return nil, &CompileError{Parameter: -1, Syntax: true, Cause: fmt.Sprintf("the expression must be of type bool, not %s", result)}
	}
	if i := firstUnused(params, checked); i >= 0 {
		return nil, &CompileError{Parameter: i, Cause: fmt.Sprintf("parameter %s is never used", quote(params[i].Name))}
	}
	quick := &program{plan: func(m *meter) (cel.Program, error) {
		return env.Program(checked, cel.EvalOptions(cel.OptPartialEval), cel.CostTracking(m), cel.CostLimit(maxCost),
			cel.CustomDecoratorV2(withPricedPatterns))
	}}
	first, err := quick.take()
	if err != nil {
		return nil, fmt.Errorf("plan expression: %w", err)
	}
	quick.put(first)
	sorted := slices.SortedFunc(slices.Values(params), func(a, b Parameter) int {
		return strings.Compare(a.Name, b.Name)
	})
	normal := sync.OnceValue(func() string { return normalize(expression) })
	careful := &program{plan: func(m *meter) (cel.Program, error) {
		return env.Program(checked, cel.EvalOptions(cel.OptPartialEval, cel.OptTrackState), cel.CostTracking(m), cel.CostLimit(maxCost),
			cel.CustomDecoratorV2(withPricedPatterns), cel.CustomDecoratorV2(withWideOperators))
	}}
	return &Caveat{Name: name, params: sorted, quick: quick, expression: normal, careful: careful, tree: checked.NativeRep().Expr()}, nil
}

// declare returns the environment in which params are variables.
func declare(params []Parameter, lenient bool) (*cel.Env, error) {
	if len(params) > maxParameters {
		return nil, &CompileError{
			Parameter: maxParameters,
			Syntax:    true,
			Cause:     fmt.Sprintf("there are more than %d parameters", maxParameters),
		}
	}
	vars := make([]cel.EnvOption, len(params))
	for i, p := range params {
		if slices.ContainsFunc(params[:i], func(q Parameter) bool { return q.Name == p.Name }) {
			return nil, &CompileError{Parameter: i, Syntax: true, Cause: fmt.Sprintf("parameter %s is declared twice", quote(p.Name))}
		}
		vars[i] = cel.Variable(p.Name, p.Type.celType())
	}
	base, err := library()
	if err != nil {
		return nil, fmt.Errorf("load CEL library: %w", err)
	}
	return base.Extend(append(vars, cel.CrossTypeNumericComparisons(lenient))...)
}

// firstUnused returns the index of the first parameter that the expression
// never names, or -1.
func firstUnused(params []Parameter, checked *cel.Ast) int {
	named := make(map[string]bool)
	addNames(named, checked.NativeRep().Expr())
	return slices.IndexFunc(params, func(p Parameter) bool { return !named[p.Name] })
}

// firstIssue keeps only CEL's first complaint; the rest tend to follow from it.
func firstIssue(expression string, issues *cel.Issues) *CompileError {
	issue := issues.Errors()[0]
	cause := strings.TrimPrefix(issue.Message, "Syntax error: ")
	cause = strings.TrimSuffix(cause, " (in container '')")
	if strings.HasPrefix(cause, "expression recursion limit exceeded") || cause == "max recursion depth exceeded" {
		cause = fmt.Sprintf("the expression nests more than %d deep", maxNesting)
	}
	return &CompileError{Parameter: -1, Offset: byteOffset(expression, issue.Location), Syntax: true, Cause: cause}
}

// byteOffset finds a CEL location, which counts lines from 1 and characters
// from 0, in text. A complaint about the whole text has no line, and gives 0.
func byteOffset(text string, at common.Location) int {
	line, column := 1, 0
	for offset, r := range text {
		if line > at.Line() || line == at.Line() && column >= at.Column() {
			return offset
		}
		column++
		if r == '\n' {
			line, column = line+1, 0
		}
	}
	return len(text)
}
