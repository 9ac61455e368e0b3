package client

import (
	"sync"
	"time"
)

// A cache holds the answers to checks. A nil one holds none.
type cache struct {
	size int
	ttl  time.Duration

	mu      sync.Mutex
	answers map[cacheKey]cached
}

type cacheKey struct {
	tenant      string
	schema, era uint64
	question    Question
	context     string
}

type cached struct {
	allowed  bool
	revision uint64
	until    time.Time
}

func newCache(size int, ttl time.Duration) *cache {
	if size <= 0 {
		return nil
	}
	return &cache{size: size, ttl: ttl, answers: map[cacheKey]cached{}}
}

func (c *cache) get(key cacheKey) (allowed, ok bool) {
	if c == nil {
		return false, false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	a := c.answers[key]
	ok = time.Now().Before(a.until)
	return ok && a.allowed, ok
}

// put keeps an answer for a time that counts from when it was asked for.
func (c *cache) put(key cacheKey, allowed bool, revision uint64, asked time.Time, ttl time.Duration) {
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	old, replaces := c.answers[key]
	if old.revision > revision {
		return // a slow answer must not undo a newer one
	}
	for other := range c.answers { // in random order
		if replaces || len(c.answers) < c.size {
			break
		}
		delete(c.answers, other)
	}
	c.answers[key] = cached{allowed, revision, asked.Add(min(ttl, c.ttl))}
}
