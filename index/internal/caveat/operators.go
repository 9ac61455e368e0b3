package caveat

import (
	"cel.dev/cel-go/common/functions"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
	"cel.dev/cel-go/interpreter"
)

// wideOperators are CEL's binary operators, for operands that may be or hold a wide.
var wideOperators = map[string]functions.BinaryOp{
	operators.Equals:        equal,
	operators.NotEquals:     func(a, b ref.Val) ref.Val { return not(equal(a, b)) },
	operators.In:            contains,
	operators.Less:          comparison(func(sign int) bool { return sign < 0 }),
	operators.LessEquals:    comparison(func(sign int) bool { return sign <= 0 }),
	operators.Greater:       comparison(func(sign int) bool { return sign > 0 }),
	operators.GreaterEquals: comparison(func(sign int) bool { return sign >= 0 }),
	operators.Add:           arithmetic(operators.Add, traits.Adder.Add),
	operators.Subtract:      arithmetic(operators.Subtract, traits.Subtractor.Subtract),
	operators.Multiply:      arithmetic(operators.Multiply, traits.Multiplier.Multiply),
	operators.Divide:        arithmetic(operators.Divide, traits.Divider.Divide),
	operators.Modulo:        arithmetic(operators.Modulo, traits.Modder.Modulo),
}

// withWideOperators puts wideOperators into a program, as it is planned.
func withWideOperators(step interpreter.InterpretableV2) (interpreter.InterpretableV2, error) {
	switch step := step.(type) {
	case interpreter.InterpretableCall:
		if op := wideOperators[step.Function()]; op != nil {
			return interpreter.NewCall(step.ID(), step.Function(), step.OverloadID(), step.Args(),
				func(args ...ref.Val) ref.Val { return op(args[0], args[1]) }), nil
		}
	case interpreter.InterpretableConstructor:
		if step.Type() == types.MapType {
			return interpreter.NewCall(step.ID(), "@map", "", []interpreter.InterpretableV2{step}, refuseWideKeys), nil
		}
	}
	return step, nil
}

// refuseWideKeys passes on a map, unless it has a key that no lookup would find.
func refuseWideKeys(args ...ref.Val) ref.Val {
	for keys := args[0].(traits.Mapper).Iterator(); keys.HasNext() == types.True; {
		if _, ok := keys.Next().(wide); ok {
			return types.NewErr("a map's key cannot be a double, or a number inside an any")
		}
	}
	return args[0]
}

// wides returns two numbers as wides, if at least one already is.
func wides(a, b ref.Val) (x, y wide, ok bool) {
	_, aWide := a.(wide)
	if _, bWide := b.(wide); !aWide && !bWide {
		return x, y, false
	}
	x, aNumber := widen(a)
	y, bNumber := widen(b)
	return x, y, aNumber && bNumber
}

// signs returns the least and the most that comparing two spans can give.
func signs(x, y wide) (least, most int, ordered bool) {
	least, ordered = order(x.low, y.high)
	most, _ = order(x.high, y.low)
	return least, most, ordered
}

func comparison(holds func(sign int) bool) functions.BinaryOp {
	return func(a, b ref.Val) ref.Val {
		if x, y, ok := wides(a, b); ok {
			least, most, ordered := signs(x, y)
			if !ordered {
				return types.NewErr("NaN values cannot be ordered")
			} else if holds(least) != holds(most) {
				return types.WrapErr(errCoarse)
			}
			return types.Bool(holds(least))
		}
		result := ownOperator(traits.Comparer.Compare, a, b)
		if sign, ok := result.(types.Int); ok {
			return types.Bool(holds(int(sign)))
		}
		return result
	}
}

// ownOperator is one of CEL's, which a value has if it has the trait.
func ownOperator[Trait any](op func(Trait, ref.Val) ref.Val, a, b ref.Val) ref.Val {
	if a, ok := a.(Trait); ok {
		return op(a, b)
	}
	return types.NoSuchOverloadErr()
}

func arithmetic[Trait any](name string, op func(Trait, ref.Val) ref.Val) functions.BinaryOp {
	// But for a remainder, and a division across zero, the extremes are at the ends.
	onEnds := func(x, y wide, untyped bool) ref.Val {
		least, most, _ := signs(y, wide{low: types.IntZero, high: types.IntZero})
		if name == operators.Modulo && (!x.exact() || !y.exact()) || name == operators.Divide && least != most {
			return types.WrapErr(errCoarse)
		}
		return enclose(untyped, ownOperator(op, x.low, y.low), ownOperator(op, x.low, y.high),
			ownOperator(op, x.high, y.low), ownOperator(op, x.high, y.high))
	}
	return func(a, b ref.Val) ref.Val {
		x, y, ok := wides(a, b)
		if !ok {
			return ownOperator(op, a, b)
		}
		untyped := x.untyped && y.untyped
		if untyped && (name == operators.Add || name == operators.Subtract) {
			if result := onEnds(x, y, true); !types.IsError(result) {
				return result
			}
		}
		if untyped && name != operators.Modulo || x.isDouble() || y.isDouble() {
			x, y = x.asDouble(), y.asDouble()
		}
		return onEnds(x, y, false)
	}
}

// asDouble gives a number from an any the type double, and leaves others as they are.
func (w wide) asDouble() wide {
	if w.untyped {
		w, _ = widen(w.ConvertToType(types.DoubleType))
	}
	return w
}

// equal is ==, and an error if a span leaves that open.
func equal(a, b ref.Val) ref.Val {
	if x, y, ok := wides(a, b); ok {
		least, most, ordered := signs(x, y)
		if ordered && least != most && least <= 0 && most >= 0 {
			return types.WrapErr(errCoarse)
		}
		return types.Bool(ordered && least == 0)
	}
	if spells(a, b) || spells(b, a) {
		return types.WrapErr(errSpelt)
	}
	switch a := a.(type) {
	case wide:
		return types.False
	case traits.Lister:
		if b, ok := b.(traits.Lister); ok && a.Size() == b.Size() {
			others := b.Iterator()
			return every(a, func(item ref.Val) ref.Val { return equal(item, others.Next()) })
		}
	case traits.Mapper:
		if b, ok := b.(traits.Mapper); ok && a.Size() == b.Size() {
			return everyEntry(a, b, equal)
		}
	case *types.Optional:
		if b, ok := b.(*types.Optional); ok && a.HasValue() && b.HasValue() {
			return equal(a.GetValue(), b.GetValue())
		}
	}
	return types.Equal(a, b)
}

// contains is the operator in.
func contains(item, container ref.Val) ref.Val {
	_, isWide := item.(wide)
	_, isList := container.(traits.Lister)
	if items, ok := container.(traits.Iterable); ok && (isWide || isList) {
		return not(every(items, func(other ref.Val) ref.Val { return not(equal(item, other)) }))
	}
	return ownOperator(traits.Container.Contains, container, item)
}

// every is && over a list's items or a map's keys: false wins over an error.
func every(items traits.Iterable, test func(ref.Val) ref.Val) ref.Val {
	var result ref.Val = types.True
	for it := items.Iterator(); it.HasNext() == types.True; {
		if r := test(it.Next()); r == types.False {
			return r
		} else if r != types.True {
			result = r
		}
	}
	return result
}

// everyEntry reports whether b has each of a's keys, with a value that passes a test.
func everyEntry(a, b traits.Mapper, test functions.BinaryOp) ref.Val {
	return every(a, func(key ref.Val) ref.Val {
		if value, found := b.Find(key); found {
			return test(a.Get(key), value)
		}
		return types.False
	})
}

func not(v ref.Val) ref.Val {
	if b, ok := v.(types.Bool); ok {
		return !b
	}
	return v
}
