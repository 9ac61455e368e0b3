// Package bitmap stores sets of uint32 in Pebble, readable at any retained
// revision. It knows nothing of what the numbers mean.
//
// A [Store] holds any number of isolated [Namespace]s. Within one, a set is
// named by a [Space] and an id. Beside the sets, a namespace holds small
// versioned values, notes without versions, and dictionaries that give names
// dense ids.
//
// The caller's duties, in order:
//
//  1. Write to a namespace through one [Batch] at a time, giving its
//     transactions increasing revisions.
//  2. Read at a revision only after the batch that holds it has committed.
//  3. Call [Reader.Err] before believing anything that a Reader returned.
//  4. Call [Namespace.Collect] now and then, to drop old versions.
//  5. Let every other call return before [Store.Close].
//
// Reads may run concurrently with each other and with the writer, and never
// wait for it. keys.go describes the stored format, cache.go the protocol that
// keeps the cache right without locks, and spill.go how a transaction can be
// larger than memory.
package bitmap
