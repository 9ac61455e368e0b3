package remote

import (
	"context"
	"errors"
	"iter"
	"maps"
	"slices"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// Reloaded counts what a reload has changed.
type Reloaded struct {
	Touched  int    `json:"touched"`
	Deleted  int    `json:"deleted"`
	Sequence uint64 `json:"sequence"`
}

// A dump is a tenant as its store of record had it at a sequence.
type dump struct {
	schema   string
	tuples   map[string]string // by their text without conditions
	sequence uint64
}

// keyOf returns a tuple's text without its conditions, and with them.
func keyOf(text string) (key, whole string, err error) {
	t, err := index.ParseTuple(text)
	return index.Tuple{Object: t.Object, Relation: t.Relation, Subject: t.Subject}.String(), t.String(), err
}

// readDump is strict, since a reload deletes whatever a dump lacks: neither a file that
// was cut short nor a piece of a changelog may pass for one.
func readDump(entries iter.Seq2[*ingest.FileEntry, error]) (dump, error) {
	d := dump{tuples: map[string]string{}}
	for e, err := range entries {
		if err != nil {
			return d, err
		} else if d.sequence != 0 || len(e.Delete) > 0 || e.Sequence != 0 && (e.Schema != "" || len(e.Touch) > 0) {
			return d, e.Blame(0, 0, errors.New("this is a changelog: a dump deletes nothing, and has a sequence only by itself on its last line"))
		}
		if d.sequence = e.Sequence; e.Schema != "" {
			d.schema = e.Schema
		}
		for i, text := range e.Touch {
			key, whole, err := keyOf(text)
			if err != nil {
				return d, e.Blame(i+1, 0, err)
			}
			d.tuples[key] = whole
		}
	}
	if d.sequence == 0 {
		return d, errors.New(`the dump does not end with a line such as {"sequence":58}, so it may have been cut short`)
	}
	return d, nil
}

// Reload makes a halted tenant equal to a dump, in one transaction, and has its feed
// go on after the dump's sequence.
func (c *Conn) Reload(ctx context.Context, entries iter.Seq2[*ingest.FileEntry, error]) (Reloaded, error) {
	d, err := readDump(entries)
	if err != nil {
		return Reloaded{}, err
	}
	changes := &rosettev1.Entry{Sequence: d.sequence, Schema: d.schema}
	reload := &rosettev1.Reload{Changes: changes}
	// No fresher bound is answered during a halt. The node checks that this was its newest.
	whateverItHas := &rosettev1.Consistency{Requirement: &rosettev1.Consistency_AtLeast{AtLeast: "seq:0"}}
	for r, err := range Each(c.Changelog.Export(ctx, &rosettev1.ExportRequest{Consistency: whateverItHas})) {
		if err != nil {
			return Reloaded{}, err
		}
		if reload.FromSequence = r.Sequence; r.Entry.GetSchema() == changes.Schema {
			changes.Schema = ""
		}
		for _, text := range r.Entry.GetTouch() {
			key, whole, err := keyOf(text)
			if err != nil {
				return Reloaded{}, err
			} else if wanted, ok := d.tuples[key]; !ok {
				changes.Delete = append(changes.Delete, key)
			} else if wanted == whole {
				delete(d.tuples, key)
			}
		}
	}
	changes.Touch = slices.Sorted(maps.Values(d.tuples))
	r, err := c.Ingest.ResumeIngest(ctx, &rosettev1.ResumeIngestRequest{Reload: reload})
	if err != nil {
		return Reloaded{}, err
	} else if !r.Reloaded {
		return Reloaded{}, errors.New("nothing was changed, since a node's release is too old to reload a tenant")
	}
	return Reloaded{Touched: len(changes.Touch), Deleted: len(changes.Delete), Sequence: d.sequence}, nil
}
