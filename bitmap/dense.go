package bitmap

// A denseSet has one bit for each id up to its largest, so testing an id takes
// one read and no search.
type denseSet []uint64

func newDenseSet(ids []uint32, largest uint32) denseSet {
	d := make(denseSet, largest/64+1)
	for _, id := range ids {
		d[id/64] |= 1 << (id % 64)
	}
	return d
}

func (d denseSet) contains(id uint32) bool { return int(id/64) < len(d) && d[id/64]&(1<<(id%64)) != 0 }

// dense returns s as a denseSet, or nil if that would cost more than it saves
// on a number of tests.
func (s Set) dense(tests int) denseSet {
	const wordsPerTest = 8
	switch {
	case s.many != nil && int(s.many.Maximum()/64) < wordsPerTest*tests:
		return s.many.ToDense()
	case len(s.few) > 0 && int(s.few[len(s.few)-1]/64) < wordsPerTest*tests:
		return newDenseSet(s.few, s.few[len(s.few)-1])
	}
	return nil
}
