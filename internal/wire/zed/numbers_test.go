package zed_test

import (
	"testing"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/internal/wire/zed"
)

func TestContextSurvivesAMessage(t *testing.T) {
	for text, want := range map[string]string{
		`{"a":1.50,"b":1e3,"c":"1234567890123456789"}`:                      `{"a":1.5,"b":1000,"c":"1234567890123456789"}`,
		`{"a":[0,{"b":-1234567890123456789}],"c":1e300}`:                    `{"a":[0,{"b":-1234567890123456789}],"c":1e+300}`,
		`{"a":18446744073709551615,"b":1.234567890123456789e18}`:            `{"a":18446744073709551615,"b":1.234567890123456789e18}`,
		`{"a":1.0000000000000000001}`:                                       `{"a":1.0000000000000000001}`,
		`{"a":1152921504606847000e0}`:                                       `{"a":1152921504606846976e0}`,
		`{"a":1152921504606846976e0,"@digits":{"a":"1152921504606846977"}}`: `{"a":1152921504606846976e0}`,
	} {
		s, err := zed.Context(text)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := zed.ContextText(s); err != nil || got != want {
			t.Errorf("%s came back as %s, %v; want %s", text, got, err, want)
		}
	}
}

func TestDigitsOfAnotherNumberAreIgnored(t *testing.T) {
	s, err := zed.Context(`{"a":1234567890123456789}`)
	if err != nil {
		t.Fatal(err)
	}
	s.Fields["a"] = structpb.NewNumberValue(7)
	if got, err := zed.ContextText(s); err != nil || got != `{"a":7}` {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestDigitsOfAnEditedListAreIgnored(t *testing.T) {
	s, err := zed.Context(`{"a":[1152921504606846977,1152921504606846978]}`)
	if err != nil {
		t.Fatal(err)
	}
	list := s.Fields["a"].GetListValue()
	list.Values = list.Values[1:]
	if got, err := zed.ContextText(s); err != nil || got != `{"a":[1152921504606846976e0]}` {
		t.Errorf("got %s, %v", got, err)
	}
}
