package zed

import (
	"bytes"
	"encoding/json"
	"math/big"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"
	"google.golang.org/protobuf/types/known/structpb"
)

// MayHaveDigits is a quick test of an encoded message: unless it passes, DropDigits does nothing.
func MayHaveDigits(encoded []byte) bool { return bytes.Contains(encoded, []byte(digitsField)) }

// DropDigits makes a message fit for a SpiceDB, which reads only the doubles of a
// context. It refuses one in which a double would stand for another number than was sent.
func DropDigits(m proto.Message) error {
	return protorange.Range(m.ProtoReflect(), func(path protopath.Values) (err error) {
		last, ok := path.Index(-1).Value.Interface().(interface{ Interface() proto.Message })
		if !ok {
			return nil
		}
		s, ok := last.Interface().(*structpb.Struct)
		if !ok || s.Fields[digitsField] == nil {
			return nil
		}
		replaceLeaves(Values(s), nil, func(leaf any, _ string) any {
			if n, ok := leaf.(json.Number); ok && !isDouble(n) {
				err = malformed("the SpiceDB that this tenant follows would round the number %.40s: send it as a string", n)
			}
			return leaf
		})
		delete(s.Fields, digitsField)
		return err
	})
}

func isDouble(n json.Number) bool {
	const longest = 100
	f, err := n.Float64()
	if err != nil || len(n) > longest || f == 0 { // an exponent could make the rest costly
		return false
	}
	exact, ok := new(big.Rat).SetString(string(n))
	return ok && exact.Cmp(new(big.Rat).SetFloat64(f)) == 0
}
