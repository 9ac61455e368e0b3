package index

import (
	"cmp"
	"slices"
)

// An Origin says where a transaction came from. The zero value is a direct write.
//
// A tenant has one writer. Once it has applied a transaction from a source, it
// refuses direct writes of anything but a schema, until a Handover.
type Origin struct {
	// Source identifies a feed, such as one life of one topic.
	Source uint64
	// Record is set if the transaction is the record at Partition and Offset.
	// Offsets rise within a partition, and a repeat is ignored.
	Record    bool
	Partition int32
	Offset    int64
	// Handover makes Source the tenant's writer, even if it is zero, and
	// forgets the offsets applied so far.
	Handover bool
	// Inherit says that Source is another name for the tenant's present one.
	Inherit bool

	// Upstream makes the tenant a copy of another server's data, and says how far
	// that has got. The transaction is refused unless it had got to After.
	Upstream, After string
}

// A Feed is what a tenant remembers of its source.
type Feed struct {
	Source uint64
	// Last has the last record applied from each partition, in order of partition.
	Last []Applied
	// Unsequenced is set if one of the source's records had no sequence.
	Unsequenced bool
	Upstream    string // see [Origin]

	since uint64 // the revision from which Last counts
}

// An Applied is a record of a source, and the revision that it made.
type Applied struct {
	Partition int32
	Offset    int64
	Revision  uint64
}

func (f *Feed) find(partition int32) (int, bool) {
	return slices.BinarySearchFunc(f.Last, partition, func(a Applied, p int32) int { return cmp.Compare(a.Partition, p) })
}

// Has reports whether the tenant has applied a record, or a later one of its partition.
func (f *Feed) Has(source uint64, partition int32, offset int64) bool {
	i, ok := f.find(partition)
	return ok && f.Source == source && f.Last[i].Offset >= offset
}

// admit refuses a second writer.
func (f *Feed) admit(tx *Transaction) *Error {
	o := &tx.Origin
	switch changes := tx.count() > 0 || tx.Deletion != nil || tx.Sequence != 0 || tx.Schema != ""; {
	case o.Upstream != "" && (o.After != f.Upstream || f.Source != 0):
		return refuse(MirroredTenant, "the tenant has another writer")
	case o.Upstream == "" && f.Upstream != "" && (changes || o.Source != 0):
		return refuse(MirroredTenant, "the tenant is a copy of another server, and takes no changes of its own until it is released")
	}
	direct := o.Source == 0 && !o.Handover
	if f.Source != 0 && direct && (tx.count() > 0 || tx.Deletion != nil || tx.Sequence != 0) {
		return refuse(FedTenant, "the tenant is fed from a source, and takes no tuples directly")
	}
	return nil
}

// after returns the feed once a transaction has made a revision.
func (f Feed) after(tx *Transaction, revision uint64) Feed {
	o := tx.Origin
	if o.Inherit {
		f.Source = o.Source
	}
	if o.Handover || o.Source != 0 && o.Source != f.Source {
		f = Feed{Source: o.Source, since: revision}
	}
	if f.Upstream = cmp.Or(o.Upstream, f.Upstream); o.Record {
		i, ok := f.find(o.Partition)
		if f.Last = slices.Clone(f.Last); !ok {
			f.Last = slices.Insert(f.Last, i, Applied{})
		}
		f.Last[i] = Applied{o.Partition, o.Offset, revision}
		f.Unsequenced = f.Unsequenced || tx.Sequence == 0
	}
	return f
}

// Feed returns what the tenant remembers of its source, which is zero if it has none.
func (v View) Feed() Feed { return v.state.feed }

// AtRecord returns the view just after the tenant's last record at or before an
// offset of its present source.
func (v View) AtRecord(partition int32, offset int64) (View, error) {
	f := &v.state.feed
	if i, ok := f.find(partition); ok && f.Last[i].Offset > offset {
		s, err := v.tenant.search(v.state.Revision, func(s *state) bool {
			return s.feed.since == v.state.feed.since && s.feed.Has(s.feed.Source, partition, offset+1)
		})
		if err != nil {
			return View{}, err
		} else if s == nil {
			return View{}, v.expired("offset", uint64(offset))
		}
		f = &s.feed
	}
	i, ok := f.find(partition)
	if !ok || f.since != v.state.feed.since {
		return View{}, refuse(RevisionUnknown, "the tenant has no record at or before offset %d of partition %d", offset, partition)
	}
	return v.At(f.Last[i].Revision)
}
