package service

import (
	"context"
	"errors"
	"slices"
	"testing"
)

func TestSpreadVisitsEachNumberOnce(t *testing.T) {
	for _, n := range []int{0, 1, 5, 64, 1001} {
		visits := make([]int, n)
		if err := spread(t.Context(), n, func(i int) { visits[i]++ }); err != nil || !slices.Equal(visits, slices.Repeat([]int{1}, n)) {
			t.Errorf("of %d: %v, %v", n, visits, err)
		}
	}
}

func TestSpreadFailsIfItStopsShort(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	if err := spread(ctx, 1000, func(int) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	defer func() {
		if cause := recover(); cause != "oops" {
			t.Errorf("recovered %v", cause)
		}
	}()
	_ = spread(t.Context(), 1000, func(int) { panic("oops") })
}
