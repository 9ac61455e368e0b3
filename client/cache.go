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

// get returns the answers to all the questions or to none. Answers from different
// revisions could together allow what no revision does.
func (c *cache) get(key cacheKey, questions []Question) (answers []bool, ok bool) {
	if c == nil {
		return nil, false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	var revision uint64
	now := time.Now()
	for i, q := range questions {
		key.question = q
		a := c.answers[key]
		if !now.Before(a.until) || i > 0 && a.revision != revision {
			return nil, false
		}
		answers, revision = append(answers, a.allowed), a.revision
	}
	return answers, true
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
	if ttl <= 0 && !replaces {
		return
	}
	for other := range c.answers { // in random order
		if replaces || len(c.answers) < c.size {
			break
		}
		delete(c.answers, other)
	}
	c.answers[key] = cached{allowed, revision, asked.Add(min(ttl, c.ttl))}
}
