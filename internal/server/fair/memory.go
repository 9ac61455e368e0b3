// Package fair divides a node's memory and its cores among the requests of its
// tenants. A small or a short request never meets a lock here.
package fair

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

// A Memory is what the requests in progress may hold, and one tenant's may hold half.
//
// A request takes more as it goes: for its bytes, for what they decode to, and for
// the next message of its stream. So all that is there could be held by requests that
// each wait for more, and one request may need more than a tenant's half. The overdraft
// answers both. One request at a time has it, and takes what it needs at once.
// If that one stalls, the overdraft passes on after a while, but not within its tenant.
type Memory struct {
	size  int64
	lapse time.Duration

	mu        sync.Mutex
	all       account
	tenants   map[string]*account
	queue     []*claim    // in order of arrival
	overdraft *time.Timer // nil if it is free
}

type account struct {
	held      int64
	unread    int64 // what the transport may be keeping for the requests that wait
	overdrawn bool
}

// A claim is a request that waits.
type claim struct {
	hold         *Hold
	more, unread int64
	granted      chan struct{}
}

const (
	// A request of up to this size is not counted. The limit on their number bounds those.
	small = 32 << 10
	// A transport takes in so much of a request that nobody is reading.
	window = 1 << 20
	// A request of up to this part of the memory has a little room beyond it, and beyond
	// its tenant's half, so that large ones that have stalled do not stop ordinary ones.
	modestPart = 256
)

// ErrFull means that too many requests are waiting for memory already.
var ErrFull = errors.New("too many requests are waiting for memory")

// NewMemory returns a memory of so many bytes.
func NewMemory(size int64) *Memory {
	return &Memory{size: size, lapse: 2 * time.Minute, tenants: map[string]*account{}}
}

// Usage returns the bytes that requests hold, but for the overdraft, and how many wait.
func (m *Memory) Usage() (held int64, waiting int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.all.held, len(m.queue)
}

// A Hold is what one request has. Only one goroutine may use it.
type Hold struct {
	memory        *Memory
	tenant        string
	bytes, booked int64
	overdraft     *time.Timer
}

// Hold returns a hold of nothing, which must be released once it has taken something.
func (m *Memory) Hold(tenant string) Hold { return Hold{memory: m, tenant: tenant} }

// Take adds to a hold, and waits until there is room.
func (h *Hold) Take(ctx context.Context, n int64) error {
	if h.bytes += n; h.bytes <= small || h.overdraft != nil {
		return nil
	}
	m := h.memory
	m.mu.Lock()
	if m.grant(h, h.bytes-h.booked) {
		m.mu.Unlock()
		return nil
	}
	c := &claim{hold: h, more: h.bytes - h.booked, granted: make(chan struct{})}
	if h.booked == 0 { // a request that has begun is not shed
		c.unread = min(c.more, window)
	}
	if c.unread > 0 && (m.account(h.tenant).unread+c.unread > m.size/2 || m.all.unread+c.unread > m.size) {
		m.book(h.tenant, 0, 0)
		m.mu.Unlock()
		return ErrFull
	}
	m.book(h.tenant, 0, c.unread)
	m.queue = append(m.queue, c)
	m.mu.Unlock()
	select {
	case <-c.granted:
		return nil
	case <-ctx.Done():
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if i := slices.Index(m.queue, c); i >= 0 {
		m.queue = slices.Delete(m.queue, i, i+1)
		m.book(h.tenant, 0, -c.unread)
	}
	return ctx.Err()
}

// Keep gives back all but n of the bytes that a hold has.
func (h *Hold) Keep(n int64) {
	if h.bytes = min(h.bytes, n); h.booked <= h.bytes {
		return
	}
	m := h.memory
	m.mu.Lock()
	defer m.mu.Unlock()
	m.book(h.tenant, h.bytes-h.booked, 0)
	h.booked = h.bytes
	m.serve()
}

// Release gives back all that a hold has. It may then take again.
func (h *Hold) Release() {
	if h.bytes = 0; h.booked == 0 && h.overdraft == nil {
		return
	}
	m := h.memory
	m.mu.Lock()
	defer m.mu.Unlock()
	if h.overdraft != nil {
		h.overdraft.Stop()
		if m.account(h.tenant).overdrawn = false; m.overdraft == h.overdraft {
			m.overdraft = nil
		}
	}
	m.book(h.tenant, -h.booked, 0)
	h.booked, h.overdraft = 0, nil
	m.serve()
}

func (m *Memory) account(tenant string) *account {
	if m.tenants[tenant] == nil {
		m.tenants[tenant] = &account{}
	}
	return m.tenants[tenant]
}

// book changes a tenant's account and the total, and forgets an empty account.
func (m *Memory) book(tenant string, held, unread int64) {
	a := m.account(tenant)
	a.held, m.all.held = a.held+held, m.all.held+held
	if a.unread, m.all.unread = a.unread+unread, m.all.unread+unread; *a == (account{}) {
		delete(m.tenants, tenant)
	}
}

// grant gives a hold more, if it can.
func (m *Memory) grant(h *Hold, more int64) bool {
	switch a := m.account(h.tenant); {
	case a.held+more <= m.size/2 && m.all.held+more <= m.size:
	case h.bytes <= m.size/modestPart && a.held+more <= m.size/16*9 && m.all.held+more <= m.size/4*5:
	case m.overdraft == nil && !a.overdrawn:
		var lapse *time.Timer
		lapse = time.AfterFunc(m.lapse, func() {
			m.mu.Lock()
			defer m.mu.Unlock()
			if m.overdraft == lapse {
				m.overdraft = nil
				m.serve()
			}
		})
		m.overdraft, h.overdraft, a.overdrawn = lapse, lapse, true
		return true // what it has booked stays so, since others would only fill its place
	default:
		return false
	}
	h.booked += more
	m.book(h.tenant, more, 0)
	return true
}

// serve grants what it can. A small claim may pass a large one, which still
// gets the overdraft in its turn.
func (m *Memory) serve() {
	m.queue = slices.DeleteFunc(m.queue, func(c *claim) bool {
		if !m.grant(c.hold, c.more) {
			return false
		}
		m.book(c.hold.tenant, 0, -c.unread)
		close(c.granted)
		return true
	})
}
