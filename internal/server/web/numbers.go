package web

import (
	"bytes"
	stdjson "encoding/json"
	"errors"
	"io"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/internal/wire/zed"
)

// keepDigits decodes a number in an any as its text, unless a double will do.
var keepDigits = json.WithUnmarshalers(json.UnmarshalFromFunc(func(d *jsontext.Decoder, v *any) error {
	if d.PeekKind() != '0' {
		return errors.ErrUnsupported // which leaves it to the default
	}
	text, err := d.ReadValue()
	if *v = stdjson.Number(text); err == nil && (!zed.MayRound([]byte(text)) || !zed.Rounds(stdjson.Number(text))) {
		*v, err = strconv.ParseFloat(string(text), 64)
	}
	return err
}))

// exactJSON is the gateway's JSON, but for the numbers of caveats' contexts, which
// protobuf would round on their way in and out.
type exactJSON struct{ runtime.JSONPb }

// Marshal implements runtime.Marshaler.
func (m *exactJSON) Marshal(v any) ([]byte, error) {
	text, err := m.JSONPb.Marshal(v)
	if err != nil {
		return nil, err
	}
	return replaceContexts(text, func(context []byte) ([]byte, error) {
		var s structpb.Struct
		if err := s.UnmarshalJSON(context); err != nil {
			return nil, err
		}
		return stdjson.Marshal(zed.Values(&s))
	})
}

// NewDecoder implements runtime.Marshaler.
func (m *exactJSON) NewDecoder(r io.Reader) runtime.Decoder {
	values := jsontext.NewDecoder(r)
	return runtime.DecoderFunc(func(v any) error {
		text, err := values.ReadValue()
		if err != nil {
			return err
		}
		text, err = replaceContexts(text, func(context []byte) ([]byte, error) {
			s, err := zed.Context(string(context))
			if err != nil {
				return nil, err
			}
			return s.MarshalJSON()
		})
		if err != nil {
			return err
		}
		return m.Unmarshal(text, v)
	})
}

// replaceContexts rewrites those contexts of a message's JSON that have large numbers.
// Every object named context is one, unless it is inside another or inside metadata.
func replaceContexts(text []byte, replace func(context []byte) ([]byte, error)) ([]byte, error) {
	if !bytes.Contains(text, []byte(`"context"`)) && !bytes.Contains(text, []byte(`\u00`)) || !zed.MayRound(text) {
		return text, nil
	}
	var replaced []byte
	tokens, done := jsontext.NewDecoder(bytes.NewBuffer(text)), 0
	for {
		token, err := tokens.ReadToken()
		if errors.Is(err, io.EOF) {
			return append(replaced, text[done:]...), nil
		} else if err != nil {
			return nil, err
		}
		if within, read := tokens.StackIndex(tokens.StackDepth()); within != '{' || read%2 == 0 {
			continue // it is not a name
		}
		switch name := token.String(); {
		case strings.HasSuffix(strings.ToLower(name), "metadata"):
			err = tokens.SkipValue()
		case name == "context" && tokens.PeekKind() == '{':
			var context []byte
			if context, err = tokens.ReadValue(); err == nil && zed.MayRound(context) {
				end := int(tokens.InputOffset())
				replaced, done = append(replaced, text[done:end-len(context)]...), end
				context, err = replace(context)
				replaced = append(replaced, context...)
			}
		}
		if err != nil {
			return nil, err
		}
	}
}
