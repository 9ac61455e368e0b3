package fair

import (
	"context"
	"runtime/metrics"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Turns let long reads have the cores a few at a time, and tenant by tenant.
//
// Go shares the cores equally among goroutines, in slices of 10 ms, so a check would
// wait behind every long read at each of its steps. Here a read that has outlasted its
// grace runs only while it has a turn. There is a turn for each core, but for one core
// while other tenants are calling, which is then free for the short reads.
//
// A read gives up its turn itself, and may be held up first by a disk or a slow client.
// So more turns are given while cores are idle, and one that is long overdue is written off.
type Turns struct {
	cores int

	latest  atomic.Pointer[Turn] // the last that was given; nil if none is out
	crowded atomic.Int64         // until when other tenants count as calling
	waiting atomic.Int64

	mu       sync.Mutex
	out      []*Turn
	lines    map[string]*line
	rota     []*line // those with somebody in them, the next first
	watching bool
}

// A Turn is the right to run until it ends.
type Turn struct {
	Ends   time.Duration // by Now
	tenant string
	given  chan struct{}
}

// A line is a tenant's reads that wait. Those that have not had a turn yet alternate
// with the rest, so that a read that needs just one does not wait for all the long ones.
type line struct {
	tenant string
	queues [2][]*Turn
	next   int
}

const (
	grace      = time.Millisecond
	shortGrace = 100 * time.Microsecond
	turnLength = 5 * time.Millisecond
	overdue    = 50 * time.Millisecond
)

var start = time.Now()

// Now reads a monotonic clock, which is never zero.
func Now() time.Duration { return time.Since(start) + 1 }

// NewTurns returns the turns on so many cores.
func NewTurns(cores int) *Turns { return &Turns{cores: cores, lines: map[string]*line{}} }

// Waiting returns how many reads are waiting for a turn.
func (t *Turns) Waiting() int { return int(t.waiting.Load()) }

// Notice is told of each request, however short.
func (t *Turns) Notice(tenant string) {
	if latest := t.latest.Load(); latest != nil && latest.tenant != tenant {
		t.crowded.Store(int64(Now() + time.Second))
	}
}

// Grace returns how long a read may run before it needs a turn. It is short if the
// tenant has a line, or the graces of a flood of reads would add up.
func (t *Turns) Grace(tenant string) time.Duration {
	if t.waiting.Load() == 0 {
		return grace
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.lines[tenant] != nil {
		return shortGrace
	}
	return grace
}

// Next ends a read's last turn, if it has had one, and waits for another. If ctx ends
// first, it returns nil.
func (t *Turns) Next(ctx context.Context, tenant string, last *Turn) *Turn {
	turn, queue := &Turn{tenant: tenant, given: make(chan struct{})}, 0
	if last != nil {
		queue = 1
	}
	t.mu.Lock()
	l := t.lines[tenant]
	if l == nil {
		l = &line{tenant: tenant}
		t.lines[tenant], t.rota = l, append(t.rota, l)
	}
	l.queues[queue] = append(l.queues[queue], turn)
	t.waiting.Add(1)
	if t.end(last); len(t.rota) > 0 && !t.watching {
		t.watching = true
		go t.watch()
	}
	t.mu.Unlock()
	select {
	case <-turn.given:
		return turn
	case <-ctx.Done():
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if i := slices.Index(l.queues[queue], turn); i >= 0 {
		t.leave(l, queue, i)
	}
	t.end(turn)
	return nil
}

// End gives a turn back.
func (t *Turns) End(turn *Turn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.end(turn)
}

func (t *Turns) end(turn *Turn) {
	if t.out = slices.DeleteFunc(t.out, func(other *Turn) bool { return other == turn }); len(t.out) == 0 && len(t.rota) == 0 {
		t.latest.Store(nil)
	}
	t.give(t.places() - len(t.out))
}

func (t *Turns) places() int {
	if Now() < time.Duration(t.crowded.Load()) {
		return max(t.cores-1, 1)
	}
	return t.cores
}

// give starts up to n turns.
func (t *Turns) give(n int) {
	for ; n > 0 && len(t.rota) > 0; n-- {
		l := t.rota[0]
		t.rota = append(t.rota[1:], l)
		if len(l.queues[l.next]) == 0 {
			l.next = 1 - l.next
		}
		turn := l.queues[l.next][0]
		t.leave(l, l.next, 0)
		l.next, turn.Ends, t.out = 1-l.next, Now()+turnLength, append(t.out, turn)
		t.latest.Store(turn)
		close(turn.given)
	}
}

func (t *Turns) leave(l *line, queue, i int) {
	t.waiting.Add(-1)
	if l.queues[queue] = slices.Delete(l.queues[queue], i, i+1); len(l.queues[0])+len(l.queues[1]) == 0 {
		delete(t.lines, l.tenant)
		t.rota = slices.DeleteFunc(t.rota, func(other *line) bool { return other == l })
	}
}

// watch keeps the line moving, for as long as there is one.
func (t *Turns) watch() {
	load := []metrics.Sample{{Name: "/sched/goroutines/running:goroutines"}, {Name: "/sched/goroutines/runnable:goroutines"}}
	for watching := true; watching; {
		time.Sleep(time.Millisecond)
		metrics.Read(load)
		busy := int(load[0].Value.Uint64()+load[1].Value.Uint64()) - 1 // but for this goroutine
		t.mu.Lock()
		t.out = slices.DeleteFunc(t.out, func(turn *Turn) bool { return Now() > turn.Ends+overdue })
		t.give(t.places() - min(busy, len(t.out)))
		watching = len(t.rota) > 0
		t.watching = watching
		t.mu.Unlock()
	}
}
