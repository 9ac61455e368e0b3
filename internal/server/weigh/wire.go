package weigh

import (
	"reflect"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
)

const (
	// Every Struct in a request is a context or metadata. Their limit of 64 KiB is on
	// JSON text or leaves out the digits of numbers, so a message can be some times
	// that. Past this size none can pass, and below it the handler decides.
	maxStruct = 1 << 20

	// What lies deeper than maxDepth is not read, and counts as densest times its size.
	maxDepth, densest = 400, 100

	// Go's costs: of a place in a list that grows by appending, of a place in a map, of
	// an empty map, and of what holds a oneof's value.
	slotWeight, entryWeight, mapWeight, oneofWeight = 24, 64, 256, 16
)

// A shape is what weighing needs to know of a type of message.
type shape struct {
	weight  int64
	fields  []field  // by number
	limited []*field // the lists that have a limit
}

type field struct {
	weight   int64  // each time that it occurs, beside its contents
	message  *shape // nil for a scalar
	packable bool
	limit    Limit
	counter  int    // counting from 1, its place in limited
	contents string // if it is a Struct in a request, "context" or "metadata"
}

// Message returns about how many bytes an encoded message takes once it is decoded.
func (s *Scale) Message(kind protoreflect.MessageDescriptor, encoded []byte) (int64, error) {
	if len(encoded) <= tiny {
		return 0, nil
	}
	found, ok := s.shapes.Load(kind)
	if !ok {
		found, _ = s.shapes.LoadOrStore(kind, s.shapeOf(kind, map[protoreflect.FullName]*shape{}))
	}
	return found.(*shape).weigh(encoded, 0)
}

func (s *Scale) shapeOf(kind protoreflect.MessageDescriptor, known map[protoreflect.FullName]*shape) *shape {
	if sh := known[kind.FullName()]; sh != nil {
		return sh
	}
	sh, fields, highest := &shape{}, kind.Fields(), 0
	known[kind.FullName()] = sh
	if t, err := protoregistry.GlobalTypes.FindMessageByName(kind.FullName()); err == nil { // a map's entry has none
		sh.weight = int64(reflect.TypeOf(t.Zero().Interface()).Elem().Size())
	}
	for i := range fields.Len() {
		highest = max(highest, int(fields.Get(i).Number()))
	}
	sh.fields = make([]field, highest+1)
	for i := range fields.Len() {
		d := fields.Get(i)
		f := &sh.fields[d.Number()]
		switch f.limit = s.limits[d.FullName()]; {
		case d.IsMap():
			f.weight, sh.weight = entryWeight, sh.weight+mapWeight
		case d.IsList():
			f.weight, f.packable = slotWeight, d.Message() == nil && d.Kind() != protoreflect.StringKind && d.Kind() != protoreflect.BytesKind
			if f.limit.Most > 0 {
				sh.limited = append(sh.limited, f)
				f.counter = len(sh.limited)
			}
		case d.ContainingOneof() != nil:
			f.weight = oneofWeight
		}
		if d.Message() == nil {
			continue
		}
		if f.message = s.shapeOf(d.Message(), known); d.Message().FullName() == "google.protobuf.Struct" && kind.ParentFile().Package() != "google.protobuf" {
			if f.contents = "context"; strings.HasSuffix(string(d.Name()), "metadata") {
				f.contents = "metadata"
			}
		}
	}
	return sh
}

var unknownField field

func (sh *shape) weigh(b []byte, depth int) (weight int64, err error) {
	if depth > maxDepth {
		return densest * int64(len(b)), nil
	}
	var room [4]int
	counts := append(room[:0], make([]int, len(sh.limited))...)
	for weight = sh.weight; len(b) > 0; {
		number, kind, n := protowire.ConsumeTag(b)
		if n < 0 {
			break // as will the decoder
		}
		size := protowire.ConsumeFieldValue(number, kind, b[n:])
		if size < 0 {
			break
		}
		value, f := b[n:n+size], &unknownField
		if b = b[n+size:]; int(number) < len(sh.fields) {
			f = &sh.fields[number]
		}
		if f.counter > 0 && kind == protowire.BytesType {
			counts[f.counter-1]++
		}
		switch weight += f.weight; {
		case kind == protowire.BytesType && f.packable:
			weight += slotWeight * int64(size)
		case kind != protowire.BytesType || f.message == nil:
			weight += int64(n + size) // a string is copied, and so is what is unknown
		case f.counter == 0 || counts[f.counter-1] <= f.limit.Most: // or it is only counted
			if value, _ = protowire.ConsumeBytes(value); f.contents != "" && len(value) > maxStruct {
				return 0, f.limit.detailed(tooLarge(f.contents, len(value)), len(value))
			}
			within, err := f.message.weigh(value, depth+1)
			if weight += within; err != nil {
				return 0, err
			}
		}
	}
	for i, f := range sh.limited {
		if err := f.limit.check(counts[i]); err != nil {
			return 0, err
		}
	}
	return weight, nil
}
