package raftstore

import (
	"errors"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/rosette-index/rosette/raftstore/internal/logpb"
)

func outlineOf(c *logpb.Command) *logpb.Outline {
	o := &logpb.Outline{Expect: c.Expect}
	for _, r := range c.Set {
		o.Set = append(o.Set, r.Name)
	}
	for _, w := range c.Writes {
		o.Tenants = append(o.Tenants, w.Tenant)
	}
	if c.Transfer != nil {
		o.Tenants = append(o.Tenants, c.Transfer.Tenant)
	}
	return o
}

// skim decodes a command without its transactions or its parcel, which may be huge.
func skim(encoded []byte) (*logpb.Command, error) {
	const writes, transfer, tenant = 3, 5, 1 // the numbers of those fields
	var kept []byte
	err := eachField(encoded, func(number protowire.Number, field []byte) (err error) {
		if number != writes && number != transfer {
			kept = append(kept, field...)
			return nil
		}
		_, _, n := protowire.ConsumeTag(field)
		message, _ := protowire.ConsumeBytes(field[n:])
		var name []byte
		err = eachField(message, func(number protowire.Number, field []byte) error {
			if number == tenant {
				name = field
			}
			return nil
		})
		kept = protowire.AppendBytes(append(kept, field[:n]...), name)
		return err
	})
	command := &logpb.Command{}
	return command, errors.Join(err, command.UnmarshalVT(kept))
}

func eachField(message []byte, fn func(number protowire.Number, field []byte) error) error {
	for len(message) > 0 {
		number, _, n := protowire.ConsumeField(message)
		if n < 0 {
			return protowire.ParseError(n)
		} else if err := fn(number, message[:n]); err != nil {
			return err
		}
		message = message[n:]
	}
	return nil
}
