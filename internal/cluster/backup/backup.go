// Package backup writes a cluster's tenants to an archive, and brings them back from one.
package backup

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/backup/archive"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/internal/cluster/rollout"
)

// Backups are a cluster's, as one node makes and restores them.
type Backups struct {
	node    *cluster.Node
	schemas *rollout.Schemas
}

// New returns the backups of a node that has yet to be started.
func New(node *cluster.Node, schemas *rollout.Schemas) *Backups {
	bs := &Backups{node, schemas}
	node.Peers.Handle(copyPath, bs.serveCopy)
	return bs
}

// A firstFrame is the first frame of a backup.
type firstFrame struct {
	ID    string    `json:"id"`
	Taken time.Time `json:"taken"`
	// Place is a point in the topic before the first record of any tenant that
	// is too new for the backup.
	Place   []byte          `json:"place,omitempty"`
	Rollout catalog.Rollout `json:"rollout,omitzero"`
	// Rules are the newest by which any of its data may have been written.
	Rules index.Rules `json:"rules,omitempty"`
}

// A backedTenant is the frame before a tenant's parcels.
type backedTenant struct {
	Name    string         `json:"name"`
	Quota   catalog.Quota  `json:"quota"`
	Pinned  bool           `json:"pinned,omitempty"`
	Keys    []*catalog.Key `json:"keys,omitempty"`
	Handoff []byte         `json:"handoff,omitempty"` // its place in the topic
}

// A copyRequest asks a replica for the frames of one tenant.
type copyRequest struct {
	Tenant *catalog.Tenant
	Keys   []*catalog.Key
	Stale  bool
}

const copyPath = "/copy"

// Write writes every tenant, each as it is at one moment no earlier than the
// call, with its history, keys and quota. With stale, it takes each from the
// furthest replica that answers, and so needs no quorum. It then returns the
// tenants that it has left out, for lack of any replica.
func (bs *Backups) Write(ctx context.Context, w io.Writer, stale bool) (missing []string, err error) {
	b := backup{Backups: bs, out: archive.NewWriter(w)}
	header, state := firstFrame{ID: rand.Text(), Taken: time.Now().UTC()}, bs.node.Catalog.State()
	if stale && state.Shard != nil {
		b.stale = bs.node.Monitor.Status(ctx).Shards
	} else if header.Place, err = bs.node.Feeds.Place(ctx); err != nil {
		return nil, err
	} else if state, err = bs.node.Catalog.Sync(ctx); err != nil {
		return nil, err
	}
	keys := map[string][]*catalog.Key{}
	for _, k := range state.Keys("") {
		keys[k.Tenant] = append(keys[k.Tenant], k)
	}
	header.Rollout, header.Rules = state.Rollout(), bs.node.Catalog.Rules()
	err = b.out.Write(archive.Header, record.Encode("", header).Value)
	for version := uint64(1); version <= header.Rollout.Latest && err == nil; version++ {
		err = b.out.Write(archive.Schema, record.Encode("", state.Schema(version)).Value)
	}
	if err != nil {
		return nil, err
	}
	for _, listed := range state.Tenants() {
		if started, err := b.tenant(ctx, listed.Name, keys[listed.Name]); err != nil && (started || !stale || ctx.Err() != nil) {
			return nil, fmt.Errorf("back up tenant %q: %w", listed.Name, err)
		} else if err != nil {
			missing = append(missing, listed.Name)
		}
	}
	return missing, b.out.Write(archive.End, nil)
}

// A backup is one that is being written.
type backup struct {
	*Backups
	out   *archive.Writer
	stale []cluster.ShardStatus // nil unless stale replicas will do
}

// sources returns the members to ask for a shard's tenants, the best first.
func (b backup) sources(shard int) (members []string) {
	if b.stale == nil {
		return append([]string{b.node.Peers.Self()}, b.node.Peers.Holders(shard)...)
	} else if shard >= len(b.stale) {
		return nil
	}
	for _, r := range slices.SortedFunc(slices.Values(b.stale[shard].Replicas), func(a, b cluster.ReplicaStatus) int { return cmp.Compare(a.Lag, b.Lag) }) {
		if info := b.node.Catalog.State().Layout().Node(r.Node); info != nil && r.Applied > 0 {
			members = append(members, info.Member)
		}
	}
	return members
}

// tenant tries a tenant's replicas until one starts to answer, following it if it moves.
func (b backup) tenant(ctx context.Context, name string, keys []*catalog.Key) (started bool, err error) {
	emit := func(kind archive.Kind, payload []byte) error {
		started = true
		return b.out.Write(kind, payload)
	}
	for range 3 {
		t := b.node.Catalog.State().Tenant(name)
		if t == nil || t.Closed != "" {
			return false, nil
		}
		request := copyRequest{t, keys, b.stale != nil}
		err = cluster.NoReplica(t.Shard)
		for _, member := range b.sources(t.Shard) {
			if err == nil || started {
				break
			}
			if member == b.node.Peers.Self() {
				err = b.copyTenant(ctx, request, emit)
			} else {
				err = b.copyFrom(ctx, member, request, emit)
			}
		}
		if err == nil || started || request.Stale {
			break
		} else if _, err := b.node.Catalog.Sync(ctx); err != nil {
			return false, err
		}
	}
	return started, err
}

func (bs *Backups) copyTenant(ctx context.Context, request copyRequest, emit func(archive.Kind, []byte) error) error {
	t := request.Tenant
	return bs.node.Tenants.Copy(ctx, t, request.Stale, func(c cluster.Copy) error {
		backed := backedTenant{Name: t.Name, Quota: t.Quota, Pinned: t.Pinned, Keys: request.Keys, Handoff: c.Handoff}
		if err := emit(archive.Tenant, record.Encode("", backed).Value); err != nil {
			return err
		}
		return c.Parcels(func(parcel []byte) error { return emit(archive.Parcel, parcel) })
	})
}

func (bs *Backups) serveCopy(w http.ResponseWriter, r *http.Request) {
	var request copyRequest
	out, started := archive.NewWriter(w), false
	err := json.NewDecoder(r.Body).Decode(&request)
	if err == nil {
		err = bs.copyTenant(r.Context(), request, func(kind archive.Kind, payload []byte) error {
			started = true
			return out.Write(kind, payload)
		})
	}
	// Once it has started, a failure shows as an archive without an end.
	if err == nil {
		_ = out.Write(archive.End, nil)
	} else if !started {
		peer.SendError(w, err)
	}
}

func (bs *Backups) copyFrom(ctx context.Context, member string, request copyRequest, emit func(archive.Kind, []byte) error) error {
	body, err := bs.node.Peers.Stream(ctx, member, copyPath, request)
	if err != nil {
		return refusal.Unavailable("%v", err)
	}
	return errors.Join(archive.Read(body, emit), body.Close())
}
