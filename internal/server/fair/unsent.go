package fair

import "sync"

// Unsent counts the memory of responses that wait for their clients to read them. Unlike
// a request, a response is in memory already, so waiting for room would save nothing.
type Unsent struct {
	Size int64 // of which one tenant may have half

	mu      sync.Mutex
	all     int64
	tenants map[string]int64
}

// Add counts a response until done is called, unless too much is counted already. A
// tenant that has nothing else waiting may always send one.
func (u *Unsent) Add(tenant string, n int64) (done func(), ok bool) {
	if n <= window {
		return func() {}, true
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if mine := u.tenants[tenant]; mine > 0 && (mine+n > u.Size/2 || u.all+n > u.Size) {
		return nil, false
	} else if u.tenants == nil {
		u.tenants = map[string]int64{}
	}
	u.tenants[tenant], u.all = u.tenants[tenant]+n, u.all+n
	return func() {
		u.mu.Lock()
		defer u.mu.Unlock()
		if u.tenants[tenant], u.all = u.tenants[tenant]-n, u.all-n; u.tenants[tenant] == 0 {
			delete(u.tenants, tenant)
		}
	}, true
}
