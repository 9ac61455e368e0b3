// Package weigh reads a request as it was sent, without decoding it. It refuses one
// that is over a limit, and says how much memory the rest would take decoded, which
// can be fifty times their size.
//
// It refuses only what a handler would, and leaves malformed input to the decoder.
package weigh

import (
	"fmt"
	"maps"
	"sync"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/service"
)

// A Limit is the most elements that a list may have.
type Limit struct {
	Most int
	What string
	// Detail, unless it is nil, adds to the refusal of a list of n elements. On a
	// field that is a Struct, it alone counts, and n is the size.
	Detail func(refusal error, n int) error
}

func (l *Limit) check(n int) error { return l.detailed(service.Within(l.Most, n, l.What), n) }

func (l *Limit) detailed(err error, n int) error {
	if err == nil || l.Detail == nil {
		return err
	}
	return l.Detail(err, n)
}

// Limits are those of the fields of an API's messages. Whatever has none is bounded
// by its weight alone.
type Limits map[protoreflect.FullName]Limit

// A Scale weighs the requests of some APIs.
type Scale struct {
	limits Limits
	lists  Lists    // the same, by their names in JSON
	shapes sync.Map // by protoreflect.MessageDescriptor, *shape
}

// NewScale returns a scale. It panics at a limit of a field that does not exist.
func NewScale(apis ...Limits) *Scale {
	s := &Scale{limits: Limits{}, lists: Lists{}}
	for _, limits := range apis {
		maps.Copy(s.limits, limits)
	}
	for name, limit := range s.limits {
		found, err := protoregistry.GlobalFiles.FindDescriptorByName(name)
		if err != nil {
			panic(fmt.Sprintf("the limit of %s: %v", name, err))
		} else if f := found.(protoreflect.FieldDescriptor); f.IsList() {
			s.lists[f.JSONName()], s.lists[string(f.Name())] = limit, limit
		}
	}
	return s
}

// Lists returns the limits of the APIs' lists in JSON.
func (s *Scale) Lists() Lists { return s.lists }

// A request of up to this size is over no limit, and is not worth reading twice.
const tiny = 512

// tooLarge refuses a context, or metadata, which has the same limit.
func tooLarge(what string, size int) error {
	return &index.Error{Reason: index.OverLimit, Message: fmt.Sprintf("the %s has %d bytes, and the limit is %d", what, size, index.MaxContextSize)}
}
