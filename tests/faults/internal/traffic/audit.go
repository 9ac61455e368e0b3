//go:build faults

package traffic

import (
	"bytes"
	"context"
	"fmt"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/audit"
	"github.com/rosette-index/rosette/internal/wire/remote"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/model"
)

// readAudit notes the records of each write, once every node has given a sound
// chain with the same last change.
func (t *Traffic) readAudit(ctx context.Context, writes []model.Write) error {
	var recorded map[string][]uint64 // by receipt
	var first []byte
	for _, n := range t.cluster.Nodes {
		var log bytes.Buffer
		for part, err := range remote.Each(n.Conn.Audit.DownloadAudit(ctx, &rosettev1.DownloadAuditRequest{})) {
			if err != nil {
				return err
			}
			log.Write(part.Data)
		}
		if err := new(audit.Verifier).Verify(audit.ReadJSONL(bytes.NewReader(log.Bytes()))); err != nil {
			return fmt.Errorf("the audit log of %s: %w", n.ID, err)
		}
		var last []byte
		recorded = map[string][]uint64{}
		for r, err := range audit.ReadJSONL(&log) {
			if err != nil {
				return err
			}
			for _, item := range r.Items {
				if tuple := item.Object + "#" + item.Relation + "@" + item.Subject; r.Kind == index.AuditChange {
					recorded[tuple], last = append(recorded[tuple], r.Revision), r.Hash
				}
			}
		}
		if first != nil && !bytes.Equal(first, last) {
			return fmt.Errorf("%s has another audit log", n.ID)
		}
		first = last
	}
	for i, w := range writes {
		writes[i].Recorded = recorded[receipt(w.ID)]
	}
	return nil
}
