package fair

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
)

// inTurns gives a test turns that come only as others end, and a way to ask for one.
func inTurns(t *testing.T, cores int, test func(t *testing.T, turns *Turns, ask func(tenant string, last *Turn), given chan *Turn)) {
	synctest.Test(t, func(t *testing.T) {
		turns, given := NewTurns(cores), make(chan *Turn, 100)
		turns.watching = true
		turns.crowded.Store(int64(Now())) // the clock of this test began long ago
		test(t, turns, func(tenant string, last *Turn) {
			go func() { given <- turns.Next(t.Context(), tenant, last) }()
			synctest.Wait()
		}, given)
	})
}

func TestTenantsTakeTurnsHoweverManyReadsTheyHave(t *testing.T) {
	inTurns(t, 1, func(t *testing.T, _ *Turns, ask func(string, *Turn), given chan *Turn) {
		for _, tenant := range strings.Split("aaaaaaaaaabc", "") {
			ask(tenant, nil)
		}
		var order string
		for range 10 {
			if len(given) != 1 {
				t.Fatalf("after %s, %d have a turn", order, len(given))
			}
			turn := <-given
			order += turn.tenant
			ask(turn.tenant, turn)
		}
		if order != "aabcabcabc" {
			t.Errorf("the order is %s", order)
		}
	})
}

func TestACoreIsLeftWhileOthersAreCalling(t *testing.T) {
	inTurns(t, 2, func(t *testing.T, turns *Turns, ask func(string, *Turn), given chan *Turn) {
		for range 5 {
			ask("a", nil)
		}
		turns.Notice("a")
		if ask("a", <-given); len(given) != 2 {
			t.Fatalf("alone, a tenant has %d turns", len(given))
		}
		turns.Notice("b")
		if ask("a", <-given); len(given) != 1 {
			t.Fatalf("beside another, it has %d turns", len(given))
		}
		if turns.Grace("a") >= turns.Grace("b") {
			t.Error("the tenant with a line has the full grace")
		}
	})
}

func TestReadsThatAreHeldUpHoldUpNoOther(t *testing.T) {
	turns := NewTurns(1)
	for range 3 {
		if turns.Next(t.Context(), "a", nil) == nil { // and it is never given back
			t.Fatal("there is no turn")
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if turns.Next(ctx, "a", nil); turns.Waiting() != 0 {
		t.Error("a read that has ended is still waiting")
	}
}
