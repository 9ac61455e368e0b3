package bitmap

import (
	"context"
	"errors"
	"math"

	"github.com/cockroachdb/pebble/v2"
)

// Warm reads a namespace's names and small sets into the cache, until that is
// half full. Ids are asked for in no order, so without it each name would cost
// its first reader a search of Pebble.
func (ns *Namespace) Warm(ctx context.Context) error {
	cache, r := ns.store.cache, ns.At(newest)
	for _, kind := range []byte{kindNames, kindSet} {
		for space := Space(0); ; space++ {
			found, last, ok, err := ns.nextSpace(kind, space)
			if err != nil {
				return err
			} else if !ok {
				break
			}
			space = found
			for number := range last + 1 {
				if err := errors.Join(ctx.Err(), r.Err()); err != nil || cache.used.Load() > cache.budget/2 {
					return err
				} else if kind == kindSet {
					r.page(space, number)
					continue
				}
				for id := number * pageSize; id/pageSize == number; id++ {
					if name, ok := r.name(space, id); ok && name != "" {
						cache.hints.put(cache.hints.tag(ns.owner, space, name), id)
					}
				}
			}
			if space == math.MaxUint32 {
				break
			}
		}
	}
	return r.Err()
}

// nextSpace returns the first space from one on that has keys of a kind, and its last page.
func (ns *Namespace) nextSpace(kind byte, from Space) (space Space, last uint32, ok bool, err error) {
	it, err := ns.store.db.NewIter(&pebble.IterOptions{LowerBound: bare(ns.stem(kind, uint32(from))), UpperBound: beyond(ns.stem(kind))})
	if err != nil {
		return 0, 0, false, err
	}
	if it.First() {
		space = Space(field(it.Key(), 0))
		if ok = it.SeekLT(beyond(ns.stem(kind, uint32(space)))); ok {
			last = field(it.Key(), 1) / pageSize
		}
	}
	return space, last, ok, it.Close()
}
