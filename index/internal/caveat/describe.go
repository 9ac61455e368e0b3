package caveat

import (
	"slices"
	"sync"

	"cel.dev/cel-go/cel"
)

// Parameters returns the caveat's parameters, sorted by name.
func (c *Caveat) Parameters() []Parameter { return slices.Clone(c.params) }

// Expression returns the caveat's expression as CEL prints it, so that two that
// differ only in spacing or comments are the same.
func (c *Caveat) Expression() string { return c.expression() }

// printer remembers macros as they were written, which compiling has no need to.
var printer = sync.OnceValues(func() (*cel.Env, error) {
	base, err := library()
	if err != nil {
		return nil, err
	}
	return base.Extend(cel.EnableMacroCallTracking())
})

// normalize leaves as it is an expression that CEL cannot print.
func normalize(expression string) string {
	env, err := printer()
	if err != nil {
		return expression
	}
	parsed, issues := env.Parse(expression)
	if issues.Err() != nil {
		return expression
	}
	printed, err := cel.AstToString(parsed)
	if err != nil {
		return expression
	}
	return printed
}
