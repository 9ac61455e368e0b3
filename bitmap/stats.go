package bitmap

// CacheStats say how well a [Cache] has served since it was made.
type CacheStats struct {
	Hits   uint64 // an estimate
	Misses uint64 // reads that searched Pebble
	Bytes  int64  // of decoded data that it holds now
}

// Stats returns the cache's statistics.
func (c *Cache) Stats() CacheStats {
	return CacheStats{Hits: c.hits.Load(), Misses: c.misses.Load(), Bytes: c.used.Load()}
}

// A hit takes nanoseconds, and a counter that every core wrote at each one would
// take longer. So a reader counts by itself, and reports hitSample at a time. It
// starts at a random count, which makes the sum right on average even though most
// readers end after a few hits, unannounced.
const hitSample = 1024

// cached returns the cache's entry for a key, or nil.
func (r *Reader) cached(key *cacheKey) *entry {
	e := r.ns.store.cache.get(key)
	if e != nil {
		r.countHit()
	}
	return e
}

func (r *Reader) countHit() {
	if r.hits++; r.hits%hitSample == 0 {
		r.ns.store.cache.hits.Add(hitSample)
	}
}
