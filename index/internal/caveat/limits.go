package caveat

const (
	// MaxExpressionBytes is the size of the longest expression.
	MaxExpressionBytes = 64 << 10

	// maxParameters is the most parameters that one caveat may have.
	maxParameters = 100

	// maxNesting is how deep an expression or a context value may nest.
	maxNesting = 100

	// maxCost bounds one evaluation, in CEL's units of about one operation.
	maxCost = 1_000_000
)
