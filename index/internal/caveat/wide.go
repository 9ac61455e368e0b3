package caveat

import (
	"errors"
	"fmt"
	"math"
	"reflect"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
)

// errCoarse is the failure of a caveat whose outcome a rounded number could decide.
var errCoarse = errors.New("a number of 2^53 or more came as a double, which is too coarse to tell which integer was meant: send it as a string, for a parameter of type int or uint")

// errSpelt is that of a caveat that compares a large number with the string that spells it.
// Their sender may have meant one number, and false could lift a ban.
var errSpelt = errors.New("a large integer is compared with a string of its digits, which inside an any stays a string: give the parameter the type int or uint, or make both strings")

// spelt returns the integer of 2^53 or more that a value spells, if it is such a string.
func spelt(v ref.Val) (wide, bool) {
	const shortest, longest = 16, 20
	s, _ := v.(types.String)
	if len(s) < shortest || len(s) > longest {
		return wide{}, false
	}
	n, ok := widen(parseInteger(string(s)))
	return n, ok && math.Abs(float64(n.low.ConvertToType(types.DoubleType).(types.Double))) >= firstCoarse
}

// spells reports whether a is a string that spells a large integer, which b may be.
func spells(a, b ref.Val) bool {
	y, ok := widen(b)
	if !ok {
		return false
	}
	x, ok := spelt(a)
	if !ok {
		return false
	}
	least, most, ordered := signs(x, y)
	return ordered && least <= 0 && most >= 0
}

// A wide is a number that none of CEL's own types can stand for. There are two
// reasons, which can both apply.
//
// From 2^53 on, a double stands for a span of integers, any of which its sender
// may have meant. An operation on a span is done on its ends. If they disagree on
// a comparison, the result is errCoarse, which && and || may still make irrelevant.
//
// A number inside an any is a double, as in JSON. But if that would round it, it
// keeps its digits, and becomes a double only on meeting one.
//
// CEL's operators know nothing of this, so an evaluation that has a wide is run by
// a program with those of operators.go.
type wide struct {
	low, high ref.Val // each an Int, a Uint or a Double
	untyped   bool    // it is from an any
}

// spanOf returns the integers that round to f, as far as they have 64 bits.
func spanOf(f float64, untyped bool) wide {
	size := math.Abs(f)
	// Half-way to each neighbour, unless that rounds to the neighbour.
	below, above := uint64(size-math.Nextafter(size, 0))/2, uint64(math.Nextafter(size, math.Inf(1))-size)/2
	least, most := math.MaxUint64-below+1, uint64(math.MaxUint64)
	if size < 1<<64 {
		least, most = uint64(size)-below, uint64(size)+above
	}
	if float64(least) != size {
		least++
	}
	if float64(most) != size {
		most--
	}
	if f < 0 {
		return wide{types.Int(-min(most, 1<<63)), types.Int(-least), untyped}
	}
	integer := func(n uint64) ref.Val {
		if n > math.MaxInt64 {
			return types.Uint(n)
		}
		return types.Int(n)
	}
	return wide{integer(least), integer(most), untyped}
}

// widen returns any number as a wide.
func widen(v ref.Val) (wide, bool) {
	switch v := v.(type) {
	case wide:
		return v, true
	case types.Int, types.Uint, types.Double:
		return wide{low: v, high: v}, true
	}
	return wide{}, false
}

func (w wide) exact() bool { return w.low == w.high }

func (w wide) isDouble() bool { return w.low.Type() == types.DoubleType }

// narrow returns one of CEL's own numbers, if that loses nothing.
func (w wide) narrow() ref.Val {
	switch {
	case !w.exact():
		return w
	case !w.untyped:
		return w.low
	}
	if d := w.low.ConvertToType(types.DoubleType).(types.Double); math.Abs(float64(d)) < firstCoarse {
		return d
	}
	return w
}

// order compares two of CEL's own numbers. Only NaN has no order.
func order(a, b ref.Val) (int, bool) {
	sign, ok := a.(traits.Comparer).Compare(b).(types.Int)
	return int(sign), ok
}

// enclose returns the span of some results, or the first that is an error.
func enclose(untyped bool, results ...ref.Val) ref.Val {
	w := wide{results[0], results[0], untyped}
	for _, r := range results {
		if types.IsError(r) {
			return r
		}
		if sign, ok := order(r, w.low); !ok {
			return r
		} else if sign < 0 {
			w.low = r
		} else if sign, _ := order(r, w.high); sign > 0 {
			w.high = r
		}
	}
	return w.narrow()
}

// Negate implements traits.Negater.
func (w wide) Negate() ref.Val {
	low, lowOK := w.low.(traits.Negater)
	high, highOK := w.high.(traits.Negater)
	switch {
	case lowOK && highOK:
		return enclose(w.untyped, low.Negate(), high.Negate())
	case w.untyped:
		return w.ConvertToType(types.DoubleType).(traits.Negater).Negate()
	}
	return types.NoSuchOverloadErr()
}

// ConvertToType implements ref.Val.
func (w wide) ConvertToType(to ref.Type) ref.Val {
	switch {
	case to == types.TypeType:
		return w.Type().(ref.Val)
	case to == types.IntType || to == types.UintType || to == types.DoubleType:
		return enclose(false, w.low.ConvertToType(to), w.high.ConvertToType(to))
	case w.exact():
		return w.low.ConvertToType(to)
	}
	return types.WrapErr(errCoarse)
}

// ConvertToNative implements ref.Val.
func (w wide) ConvertToNative(to reflect.Type) (any, error) {
	if !w.exact() {
		return nil, errCoarse
	}
	return w.low.ConvertToNative(to)
}

// Equal implements ref.Val.
func (w wide) Equal(other ref.Val) ref.Val { return equal(w, other) }

// Type implements ref.Val.
func (w wide) Type() ref.Type {
	if w.untyped {
		return types.DoubleType
	}
	return w.low.Type()
}

// Value implements ref.Val.
func (w wide) Value() any { return w }

func (w wide) String() string { return fmt.Sprintf("%v to %v", w.low, w.high) }
