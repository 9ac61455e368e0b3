package caveat

import (
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/cost"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
)

const subtreeOverload = "map_is_subtree_of_map"

// library returns the environment that all caveats share: standard CEL, with
// optional values and SpiceDB's two functions.
var library = sync.OnceValues(func() (*cel.Env, error) {
	tree := cel.MapType(cel.StringType, cel.DynType)
	return cel.NewEnv(
		cel.DefaultUTCTimeZone(true),
		cel.OptionalTypes(cel.OptionalTypesVersion(0)),
		cel.ParserRecursionLimit(maxNesting),
		cel.EagerlyValidateDeclarations(true),
		cel.Function("in_cidr", cel.MemberOverload("ipaddress_in_cidr_string",
			[]*cel.Type{ipAddressType, cel.StringType}, cel.BoolType, cel.BinaryBinding(inCIDR))),
		cel.Function("isSubtreeOf", cel.MemberOverload(subtreeOverload,
			[]*cel.Type{tree, tree}, cel.BoolType, cel.BinaryBinding(func(part, whole ref.Val) ref.Val {
				return types.Bool(isSubtree(part, whole))
			}))),
	)
})

// isSubtree reports whether whole has every key of part, with a value of which
// part's is in turn a subtree. Values other than maps must be equal.
func isSubtree(part, whole ref.Val) bool {
	partMap, ok := part.(traits.Mapper)
	if !ok {
		return types.Equal(part, whole) == types.True
	}
	wholeMap, ok := whole.(traits.Mapper)
	if !ok {
		return false
	}
	for keys := partMap.Iterator(); keys.HasNext() == types.True; {
		key := keys.Next()
		value, found := wholeMap.Find(key)
		if !found || !isSubtree(partMap.Get(key), value) {
			return false
		}
	}
	return true
}

// subtreeCost charges isSubtreeOf for the values that it may visit. CEL would
// otherwise count it as one operation, whatever the size of the maps.
var subtreeCost = cel.CostTrackerOptions(cost.OverloadTracker(subtreeOverload, func(args []ref.Val, _ ref.Val) *uint64 {
	return new(countValues(args[0]))
}))

// countValues returns the number of values in v, itself included.
func countValues(v ref.Val) uint64 {
	n := uint64(1)
	switch v := v.(type) {
	case traits.Mapper:
		for keys := v.Iterator(); keys.HasNext() == types.True; {
			n += countValues(v.Get(keys.Next()))
		}
	case traits.Lister:
		for items := v.Iterator(); items.HasNext() == types.True; {
			n += countValues(items.Next())
		}
	}
	return n
}
