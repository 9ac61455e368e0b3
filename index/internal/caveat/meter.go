package caveat

import (
	"cmp"
	"slices"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
)

// The functions that a guard inserts. No author can write their names, and to
// the type checker each is the identity.
const (
	meterValue  = "@meterValue"  // costs the size of its argument
	meterSearch = "@meterSearch" // the same, but a map is free: "in" does not scan it
	orderRange  = "@orderRange"  // turns a map into its keys, in order
)

// bytesPerUnit is CEL's own rate for reading a string.
const bytesPerUnit = 10

func guardFunction(name string, apply func(ref.Val) ref.Val) cel.EnvOption {
	t := cel.TypeParamType("T")
	return cel.Function(name, cel.Overload(name, []*cel.Type{t}, t, cel.UnaryBinding(apply)))
}

func identity(v ref.Val) ref.Val { return v }

// sortedKeys returns the keys of a map as a sorted list, and any other v as it is.
func sortedKeys(v ref.Val) ref.Val {
	m, ok := v.(traits.Mapper)
	if !ok {
		return v
	}
	var keys []ref.Val
	for it := m.Iterator(); it.HasNext() == types.True; {
		switch key := it.Next().(type) {
		case types.Bool, types.Int, types.Uint, types.String:
			keys = append(keys, key)
		default:
			return types.NewErr("a map's keys must be bools, integers or strings")
		}
	}
	slices.SortFunc(keys, func(a, b ref.Val) int {
		if a.Type() != b.Type() {
			return cmp.Compare(a.Type().TypeName(), b.Type().TypeName())
		}
		return int(a.(traits.Comparer).Compare(b).(types.Int))
	})
	return types.NewRefValList(types.DefaultTypeAdapter, keys)
}

// A meter prices the guard's functions for CEL's cost tracker.
// It also stops an evaluation whose budget has ended.
type meter struct {
	budget  budget // nil for none
	work    uint64 // since it last asked the budget
	stopped error
}

// CallCost returns the cost of a call, or nil to leave it to CEL.
func (m *meter) CallCost(function, _ string, args []ref.Val, _ ref.Val) *uint64 {
	const workPerLook = 200
	cost := priceOf(function, args)
	if m.work++; cost != nil {
		m.work += *cost
	}
	if m.work >= workPerLook && m.budget != nil {
		if m.work, m.stopped = 0, m.budget.Err(); m.stopped != nil {
			return new(uint64(maxCost + 1))
		}
	}
	return cost
}

func priceOf(function string, args []ref.Val) *uint64 {
	switch function {
	case meterValue:
		return new(addSize(0, args[0]))
	case meterSearch:
		if _, ok := args[0].(traits.Mapper); ok {
			return new(uint64(0))
		}
		return new(addSize(0, args[0]))
	case overloads.Matches:
		return new(priceOfMatch(args[0], args[1]))
	case orderRange:
		if m, ok := args[0].(traits.Mapper); ok {
			return new(uint64(m.Size().(types.Int)))
		}
		return new(uint64(0))
	default:
		return nil
	}
}

// addSize returns total plus the size of everything inside v. It gives up past
// maxCost, where the exact figure no longer matters.
func addSize(total uint64, v ref.Val) uint64 {
	switch v := v.(type) {
	case types.String:
		total += uint64(len(v) / bytesPerUnit)
	case types.Bytes:
		total += uint64(len(v) / bytesPerUnit)
	case *types.Optional:
		if v.HasValue() {
			total = addSize(total+1, v.GetValue())
		}
	case traits.Lister:
		for it := v.Iterator(); total <= maxCost && it.HasNext() == types.True; {
			total = addSize(total+1, it.Next())
		}
	case traits.Mapper:
		for it := v.Iterator(); total <= maxCost && it.HasNext() == types.True; {
			key := it.Next()
			total = addSize(addSize(total+1, key), v.Get(key))
		}
	}
	return total
}
