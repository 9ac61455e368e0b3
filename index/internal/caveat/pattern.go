package caveat

import (
	"regexp/syntax"
	"strings"

	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/interpreter"
)

// CEL prices a regular expression by its length, and only once it has run. But a
// short one can compile to millions of steps, so here it is priced first, by those.
const (
	stepsPerUnit = 4      // CEL's own rate, for each unit of the text
	stepCost     = 8      // of compiling a step that the pattern does not spell out
	classCost    = 100    // of reading a Unicode class
	foldCost     = 20_000 // of reading a range beyond ASCII whose case may be ignored
)

// withPricedPatterns has a program skip a match that its meter will refuse.
func withPricedPatterns(step interpreter.InterpretableV2) (interpreter.InterpretableV2, error) {
	call, ok := step.(interpreter.InterpretableCall)
	if !ok || call.Function() != overloads.Matches {
		return step, nil
	}
	return interpreter.NewCall(call.ID(), call.Function(), call.OverloadID(), call.Args(), func(args ...ref.Val) ref.Val {
		text, ok := args[0].(types.String)
		if !ok {
			return types.NoSuchOverloadErr()
		} else if priceOfMatch(text, args[1]) > maxCost {
			return types.WrapErr(ErrTooCostly)
		}
		return text.Match(args[1])
	}), nil
}

func priceOfMatch(text, pattern ref.Val) uint64 {
	s, _ := text.(types.String)
	p, _ := pattern.(types.String)
	price, steps := priceOfParsing(string(p)), len(p)
	if price <= maxCost && strings.Contains(string(p), "{") {
		if tree, err := syntax.Parse(string(p), syntax.Perl); err == nil { // or the match will say what is wrong
			steps = max(steps, countSteps(tree))
		}
	}
	return uint64(price + stepCost*(steps-len(p)) + (len(s)/bytesPerUnit+1)*(steps/stepsPerUnit+1))
}

func priceOfParsing(pattern string) int {
	price := classCost * (strings.Count(pattern, `\p`) + strings.Count(pattern, `\P`))
	if mayIgnoreCase(pattern) {
		for _, end := range strings.Split(pattern, "-")[1:] {
			if strings.HasPrefix(end, `\x{`) || end != "" && end[0] >= 0xe0 { // from U+0800 on
				price += foldCost
			}
		}
	}
	return price
}

func mayIgnoreCase(pattern string) bool {
	for _, flags := range strings.Split(pattern, "(?")[1:] {
		if strings.HasPrefix(strings.TrimLeft(flags, "msU"), "i") {
			return true
		}
	}
	return false
}

// countSteps cannot overflow, since the parser bounds nested repetitions.
func countSteps(e *syntax.Regexp) int {
	steps := 1
	if e.Op == syntax.OpLiteral {
		steps = len(e.Rune)
	}
	for _, sub := range e.Sub {
		steps += countSteps(sub)
	}
	if e.Op == syntax.OpRepeat {
		steps *= max(e.Min, e.Max, 1)
	}
	return steps
}
