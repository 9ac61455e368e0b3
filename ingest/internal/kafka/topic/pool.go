package topic

import (
	"context"
	"crypto/tls"
	"errors"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/describeconfigs"
	"github.com/segmentio/kafka-go/protocol/fetch"
	"github.com/segmentio/kafka-go/protocol/listoffsets"
	"github.com/segmentio/kafka-go/protocol/metadata"
	"github.com/segmentio/kafka-go/protocol/produce"
	"github.com/segmentio/kafka-go/sasl"
)

const idleTimeout = 30 * time.Second

// A pool keeps connections between requests, and makes requests wait as brokers ask.
type pool struct {
	secure *tls.Config
	login  sasl.Mechanism

	mu        sync.Mutex
	idle      map[string][]*conn // by address
	throttles map[traffic]time.Time
}

// Traffic is one kind of request to one broker. Each is throttled by itself, so a
// client that is over its quota of bytes can still ask how far behind it is.
type traffic struct {
	address string
	kind    protocol.ApiKey
}

// roundTrip sends a request, once the broker's throttle on its kind has passed.
func roundTrip[Response protocol.Message](ctx context.Context, p *pool, address string, request protocol.Message) (response Response, err error) {
	to := traffic{address, request.ApiKey()}
	if err := sleep(ctx, p.throttle(to)); err != nil {
		return response, err
	}
	for {
		c := p.take(address)
		reused := c != nil
		if !reused {
			if c, err = dial(ctx, address, p.secure, p.login); err != nil {
				return response, err
			}
		}
		message, err := c.exchange(ctx, request)
		if err == nil {
			p.put(to, c, throttleIn(message))
			return message.(Response), nil
		}
		if c.close(); ctx.Err() != nil {
			return response, err
		}
		// The broker may have closed its idle connections, or have been restarted.
		p.closeIdle(address)
		if !reused || to.kind == protocol.Produce || errors.Is(err, os.ErrDeadlineExceeded) {
			return response, err
		}
	}
}

func throttleIn(response protocol.Message) time.Duration {
	var milliseconds int32
	switch r := response.(type) {
	case *fetch.Response:
		milliseconds = r.ThrottleTimeMs
	case *produce.Response:
		milliseconds = r.ThrottleTimeMs
	case *listoffsets.Response:
		milliseconds = r.ThrottleTimeMs
	case *metadata.Response:
		milliseconds = r.ThrottleTimeMs
	case *describeconfigs.Response:
		milliseconds = r.ThrottleTimeMs
	}
	return time.Duration(milliseconds) * time.Millisecond
}

// throttle returns how much longer some traffic must wait, if that is positive.
func (p *pool) throttle(to traffic) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return time.Until(p.throttles[to])
}

// take returns the last used connection that the broker is ready to read, or nil.
func (p *pool) take(address string) *conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := len(p.idle[address]) - 1; i >= 0; i-- {
		c := p.idle[address][i]
		if time.Now().Before(c.muted) {
			continue
		}
		p.idle[address] = slices.Delete(p.idle[address], i, i+1)
		if c.idle.Stop(); !c.retired() {
			return c
		}
		c.close()
	}
	return nil
}

func (p *pool) put(to traffic, c *conn, throttle time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.muted = time.Now().Add(throttle); throttle > 0 && c.muted.After(p.throttles[to]) {
		p.throttles[to] = c.muted
	}
	p.idle[to.address] = append(p.idle[to.address], c)
	c.idle = time.AfterFunc(idleTimeout, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if i := slices.Index(p.idle[to.address], c); i >= 0 {
			p.idle[to.address] = slices.Delete(p.idle[to.address], i, i+1)
			c.close()
		}
	})
}

// closeIdle closes the idle connections to a broker or, with no address, to all.
func (p *pool) closeIdle(address string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for to, conns := range p.idle {
		if address == "" || to == address {
			for _, c := range conns {
				c.idle.Stop()
				c.close()
			}
			delete(p.idle, to)
		}
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	if d <= 0 {
		return ctx.Err()
	}
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
