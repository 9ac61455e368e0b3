package fair

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

const mib = 1 << 20

// A taker is a request that takes memory in the background.
type taker struct {
	Hold
	done chan error
}

func (k *taker) take(ctx context.Context, n int64) *taker {
	k.done = make(chan error, 1)
	go func() { k.done <- k.Take(ctx, n) }()
	synctest.Wait()
	return k
}

func (k *taker) want(t *testing.T, granted bool) {
	t.Helper()
	if synctest.Wait(); (len(k.done) == 1) != granted {
		t.Fatalf("granted is not %v", granted)
	} else if granted {
		if err := <-k.done; err != nil {
			t.Fatal(err)
		}
	}
}

func inMemory(t *testing.T, test func(t *testing.T, m *Memory, take func(tenant string, n int64) *taker)) {
	synctest.Test(t, func(t *testing.T) {
		m := NewMemory(8 * mib)
		test(t, m, func(tenant string, n int64) *taker { return (&taker{Hold: m.Hold(tenant)}).take(t.Context(), n) })
	})
}

func TestATenantGetsHalfAndOneMore(t *testing.T) {
	inMemory(t, func(t *testing.T, m *Memory, take func(string, int64) *taker) {
		half, huge, third := take("a", 4*mib), take("a", 100*mib), take("a", mib)
		half.want(t, true)
		huge.want(t, true)
		third.want(t, false)
		tiny, neighbour, late := take("a", 1000), take("b", 4*mib), take("c", mib)
		tiny.want(t, true)
		neighbour.want(t, true)
		late.want(t, false)
		half.Keep(2 * mib)
		third.want(t, true)
		late.want(t, true)
		for _, k := range []*taker{half, huge, third, tiny, neighbour, late} {
			k.Release()
		}
		if m.all != (account{}) || len(m.tenants) > 0 || m.overdraft != nil {
			t.Errorf("at the end there is %+v, of %v", m.all, m.tenants)
		}
	})
}

func TestRequestsThatAllWantMoreGoOnInTurn(t *testing.T) {
	inMemory(t, func(t *testing.T, _ *Memory, take func(string, int64) *taker) {
		var all []*taker
		for _, tenant := range []string{"a", "a", "b", "b"} {
			all = append(all, take(tenant, 2*mib))
		}
		for _, k := range all {
			k.want(t, true)
			k.take(t.Context(), 50*mib)
		}
		for i, k := range all {
			if k.want(t, true); i+1 < len(all) {
				all[i+1].want(t, false)
			}
			k.Release()
		}
	})
}

func TestAStalledOverdraftPassesToAnotherTenant(t *testing.T) {
	inMemory(t, func(t *testing.T, _ *Memory, take func(string, int64) *taker) {
		stalled, same, other := take("a", 50*mib), take("a", 50*mib), take("b", 50*mib)
		other.want(t, false)
		time.Sleep(3 * time.Minute) // of the test's own clock
		other.want(t, true)
		other.Release()
		same.want(t, false)
		stalled.Release()
		same.want(t, true)
	})
}

func TestOnlySoManyWait(t *testing.T) {
	inMemory(t, func(t *testing.T, m *Memory, take func(string, int64) *taker) {
		take("a", 50*mib).want(t, true)
		ctx, cancel := context.WithCancel(t.Context())
		for range 4 {
			(&taker{Hold: m.Hold("a")}).take(ctx, 50*mib).want(t, false)
		}
		if err := <-take("a", 50*mib).done; !errors.Is(err, ErrFull) {
			t.Errorf("the fifth got %v", err)
		}
		cancel()
		synctest.Wait()
		take("a", 50*mib).want(t, false)
	})
}

func TestStalledRequestsLeaveRoomForOrdinaryOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := NewMemory(256 * mib)
		take := func(tenant string, n int64) { (&taker{Hold: m.Hold(tenant)}).take(t.Context(), n).want(t, true) }
		for _, tenant := range []string{"a", "b", "a"} { // the last has the overdraft
			take(tenant, 128*mib)
		}
		take("a", mib/2)
		take("c", mib/2)
	})
}
