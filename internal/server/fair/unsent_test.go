package fair

import "testing"

func TestUnreadResponsesAreShedByTenant(t *testing.T) {
	u := &Unsent{Size: 40 * mib}
	add := func(tenant string, n int64, want bool) func() {
		t.Helper()
		done, ok := u.Add(tenant, n)
		if ok != want {
			t.Fatalf("%d bytes of %s: %t, want %t", n, tenant, ok, want)
		}
		return done
	}
	first := add("a", 10*mib, true)
	add("a", 10*mib, true)
	add("a", 10*mib, false)
	add("a", 1000, true)
	huge := add("b", 100*mib, true)
	add("c", 10*mib, true)
	add("c", 10*mib, false)
	first()
	huge()
	add("a", 10*mib, true)
}
