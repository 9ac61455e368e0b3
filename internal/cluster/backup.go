package cluster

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
	"github.com/rosette-index/rosette/internal/cluster/backup/archive"
	"github.com/rosette-index/rosette/internal/cluster/peer"
)

// A backupHeader is the first frame of a backup.
type backupHeader struct {
	ID    string    `json:"id"`
	Taken time.Time `json:"taken"`
	// Place is a point in the topic before the first record of any tenant that
	// is too new for the backup.
	Place   []byte  `json:"place,omitempty"`
	Rollout Rollout `json:"rollout,omitzero"`
	// Rules are the newest by which any of its data may have been written.
	Rules index.Rules `json:"rules,omitempty"`
}

// A backedTenant is the frame before a tenant's parcels.
type backedTenant struct {
	Name    string `json:"name"`
	Quota   Quota  `json:"quota"`
	Pinned  bool   `json:"pinned,omitempty"`
	Keys    []*Key `json:"keys,omitempty"`
	Handoff []byte `json:"handoff,omitempty"` // its place in the topic
}

// A copyRequest asks a replica for the frames of one tenant.
type copyRequest struct {
	Tenant *Tenant
	Keys   []*Key
	Stale  bool
}

const copyPath = "/copy"

// Backup writes every tenant, each as it is at one moment no earlier than the
// call, with its history, keys and quota. With stale, it takes each from the
// furthest replica that answers, and so needs no quorum. It then returns the
// tenants that it has left out, for lack of any replica.
func (n *Node) Backup(ctx context.Context, w io.Writer, stale bool) (missing []string, err error) {
	b := backup{Node: n, out: archive.NewWriter(w)}
	header, catalog := backupHeader{ID: rand.Text(), Taken: time.Now().UTC()}, n.replica(catalogShard)
	if stale && catalog != nil {
		b.stale = n.Status(ctx).Shards
	} else if header.Place, err = n.feedPlace(ctx); err != nil {
		return nil, err
	} else if catalog, err = n.syncCatalog(ctx); err != nil {
		return nil, err
	}
	keys := map[string][]*Key{}
	for _, k := range catalog.keys("") {
		keys[k.Tenant] = append(keys[k.Tenant], k)
	}
	header.Rollout, header.Rules = catalog.rollout(), n.Rules()
	err = b.out.Write(archive.Header, encode("", header).Value)
	for version := uint64(1); version <= header.Rollout.Latest && err == nil; version++ {
		err = b.out.Write(archive.Schema, encode("", catalog.schema(version)).Value)
	}
	if err != nil {
		return nil, err
	}
	for _, listed := range catalog.tenants() {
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
	*Node
	out   *archive.Writer
	stale []ShardStatus // nil unless stale replicas will do
}

// sources returns the members to ask for a shard's tenants, the best first.
func (b backup) sources(shard int) (members []string) {
	if b.stale == nil {
		return append([]string{b.self.Member}, b.elsewhere(shard, "").Members...)
	} else if shard >= len(b.stale) {
		return nil
	}
	for _, r := range slices.SortedFunc(slices.Values(b.stale[shard].Replicas), func(a, b ReplicaStatus) int { return cmp.Compare(a.Lag, b.Lag) }) {
		if info := b.layout().node(r.Node); info != nil && r.Applied > 0 {
			members = append(members, info.Member)
		}
	}
	return members
}

// tenant tries a tenant's replicas until one starts to answer, following it if it moves.
func (b backup) tenant(ctx context.Context, name string, keys []*Key) (started bool, err error) {
	emit := func(kind archive.Kind, payload []byte) error {
		started = true
		return b.out.Write(kind, payload)
	}
	for range 3 {
		t := b.Tenant(name)
		if t == nil || t.Closed != "" {
			return false, nil
		}
		request := copyRequest{t, keys, b.stale != nil}
		err = unavailable("no replica of %s answers", shardName(t.Shard))
		for _, member := range b.sources(t.Shard) {
			if err == nil || started {
				break
			}
			if member == b.self.Member {
				err = b.copyTenant(ctx, request, emit)
			} else {
				err = b.copyFrom(ctx, member, request, emit)
			}
		}
		if err == nil || started || request.Stale {
			break
		} else if _, err := b.syncCatalog(ctx); err != nil {
			return false, err
		}
	}
	return started, err
}

func (n *Node) copyTenant(ctx context.Context, request copyRequest, emit func(archive.Kind, []byte) error) (err error) {
	t := request.Tenant
	r := n.acquire(t.Shard)
	if r == nil {
		return unavailable("no replica of %s answers", shardName(t.Shard))
	}
	defer r.release()
	if !request.Stale {
		if err := r.sync(ctx); err != nil {
			return err
		}
	}
	backed, before := backedTenant{Name: t.Name, Quota: t.Quota, Pinned: t.Pinned, Keys: request.Keys}, r.home(t.Name)
	if backed.Handoff, err = r.feed.Handoff(t.Name); err != nil {
		return err
	}
	pinned := r.Copy(t.Name)
	defer func() { err = errors.Join(err, pinned.Close()) }()
	if after := r.home(t.Name); !after.vacant(t) && (!after.readable() || before != nil && !before.vacant(t) && !before.readable()) {
		return unavailable("the tenant is being moved")
	}
	if err := emit(archive.Tenant, encode("", backed).Value); err != nil {
		return err
	}
	return pinned.Parcels(nil, func(parcel []byte) error { return emit(archive.Parcel, parcel) })
}

func (n *Node) serveCopy(w http.ResponseWriter, r *http.Request) {
	var request copyRequest
	out, started := archive.NewWriter(w), false
	err := json.NewDecoder(r.Body).Decode(&request)
	if err == nil {
		err = n.copyTenant(r.Context(), request, func(kind archive.Kind, payload []byte) error {
			started = true
			return out.Write(kind, payload)
		})
	}
	// Once it has started, a failure shows as an archive without an end.
	if err == nil {
		_ = out.Write(archive.End, nil)
	} else if !started {
		sendError(w, err)
	}
}

func (n *Node) copyFrom(ctx context.Context, member string, request copyRequest, emit func(archive.Kind, []byte) error) error {
	body, err := n.send(ctx, peer.Destination{Member: member}, copyPath, request)
	if err != nil {
		return unavailable("%v", err)
	}
	return errors.Join(archive.Read(body, emit), body.Close())
}
