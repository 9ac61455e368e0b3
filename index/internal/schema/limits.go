package schema

// Every replica parses a schema before it applies anything that follows, so the
// work has to be bounded whatever the text. Lowering a limit would make stored
// schemas unreadable.
const (
	// maxSchemaBytes bounds the text, and again the definitions once partials are
	// copied into them.
	maxSchemaBytes = 4 << 20

	// maxNesting bounds parentheses, parameter types and partials within
	// partials, and with them the depth of every recursion in this package.
	maxNesting = 100

	// maxMembers bounds the relations and permissions of all definitions together.
	maxMembers = 10_000

	// maxCaveats and maxCaveatBytes bound the number of caveats and the total size
	// of their expressions, which cost far more to compile than other text.
	maxCaveats     = 1_000
	maxCaveatBytes = 256 << 10

	// maxAnnotationSteps bounds the search behind type annotations, which may
	// cross the whole schema once for each permission.
	maxAnnotationSteps = 5_000_000
)
