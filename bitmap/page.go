package bitmap

import (
	"math/bits"
	"slices"
)

// pageSize is how many neighbouring ids are cached together. Ids are dense, so
// a page spreads the cost of a cache entry over many tiny sets, and answers
// "empty" for the rest from one word.
const pageSize = 64

// A page holds the heads of pageSize consecutive sets, without pointers.
//
// With n sets present, words[:n+1] are offsets into words, and the k'th present
// set lies between the k'th offset and the next: its ids, or for a large set
// its size and the two halves of its version. Where every set has one id, as
// with the parents of documents, words are just those n ids.
type page struct {
	present uint64
	large   uint64
	words   []uint32
}

// A draft is a page being changed.
type draft struct {
	base    page
	changed uint64
	heads   []head // those that have changed, in order
}

// find returns where the head of a set is in heads, or would be.
func (d *draft) find(id uint32) (i int, changed bool) {
	bit := uint64(1) << (id % pageSize)
	return bits.OnesCount64(d.changed & (bit - 1)), d.changed&bit != 0
}

func (d *draft) set(id uint32, h head) {
	if i, changed := d.find(id); changed {
		d.heads[i] = h
	} else {
		d.heads, d.changed = slices.Insert(d.heads, i, h), d.changed|1<<(id%pageSize)
	}
}

func (d *draft) head(id uint32) head {
	if i, changed := d.find(id); changed {
		return d.heads[i]
	}
	return d.base.head(id)
}

func (d *draft) pack() (p page) {
	size := 1
	for rest := d.base.present | d.changed; rest != 0; rest &= rest - 1 {
		i := uint32(bits.TrailingZeros64(rest))
		switch h := d.head(i); {
		case h.isLarge():
			p.large |= 1 << i
			size += 3
		case h.isEmpty():
			continue
		default:
			size += len(h.ids)
		}
		p.present |= 1 << i
		size++
	}
	n := bits.OnesCount64(p.present)
	if size == 2*n+1 {
		p.words = make([]uint32, 0, n)
		for rest := p.present; rest != 0; rest &= rest - 1 {
			p.words = append(p.words, d.head(uint32(bits.TrailingZeros64(rest))).ids[0])
		}
		return p
	}
	p.words = make([]uint32, n+1, size)
	p.words[0] = uint32(len(p.words))
	for k, rest := 1, p.present; rest != 0; k, rest = k+1, rest&(rest-1) {
		if h := d.head(uint32(bits.TrailingZeros64(rest))); h.isLarge() {
			p.words = append(p.words, h.size, uint32(h.version>>32), uint32(h.version))
		} else {
			p.words = append(p.words, h.ids...)
		}
		p.words[k] = uint32(len(p.words))
	}
	return p
}

func (p *page) isSingles() bool { return len(p.words) == bits.OnesCount64(p.present) }

func (p *page) has(id uint32) bool { return p.present&(1<<(id%pageSize)) != 0 }

func (p *page) head(id uint32) head {
	bit := uint64(1) << (id % pageSize)
	if p.present&bit == 0 {
		return head{}
	}
	k := bits.OnesCount64(p.present & (bit - 1))
	if p.isSingles() {
		return head{ids: p.words[k : k+1 : k+1]}
	}
	w := p.words[p.words[k]:p.words[k+1]:p.words[k+1]]
	if p.large&bit != 0 {
		return head{size: w[0], version: uint64(w[1])<<32 | uint64(w[2])}
	}
	return head{ids: w}
}
