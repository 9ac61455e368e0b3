package cluster

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/rosette-index/rosette/internal/archive"
	"github.com/rosette-index/rosette/internal/cluster/peer"
)

// A backupHeader is the first frame of a backup.
type backupHeader struct {
	ID    string    `json:"id"`
	Taken time.Time `json:"taken"`
}

// A backedTenant is the frame before a tenant's parcels.
type backedTenant struct {
	Name    string `json:"name"`
	Quota   Quota  `json:"quota"`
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
// call, with its history, keys and quota. With stale, it takes what the replicas
// that it can reach have, and so needs no quorum.
func (n *Node) Backup(ctx context.Context, w io.Writer, stale bool) error {
	catalog := n.replica(catalogShard)
	if !stale || catalog == nil {
		var err error
		if catalog, err = n.syncCatalog(ctx); err != nil {
			return err
		}
	}
	keys := map[string][]*Key{}
	for _, k := range catalog.keys("") {
		keys[k.Tenant] = append(keys[k.Tenant], k)
	}
	out := archive.NewWriter(w)
	if err := out.Write(archive.Header, encode("", backupHeader{rand.Text(), time.Now().UTC()}).Value); err != nil {
		return err
	}
	for _, listed := range catalog.tenants() {
		if err := n.backUpTenant(ctx, out, listed.Name, keys[listed.Name], stale); err != nil {
			return fmt.Errorf("back up tenant %q: %w", listed.Name, err)
		}
	}
	return out.Write(archive.End, nil)
}

// backUpTenant tries the tenant's replicas until one starts to answer, following
// it if it moves.
func (n *Node) backUpTenant(ctx context.Context, out *archive.Writer, name string, keys []*Key, stale bool) (err error) {
	started := false
	emit := func(kind archive.Kind, payload []byte) error {
		started = true
		return out.Write(kind, payload)
	}
	for range 3 {
		t := n.Tenant(name)
		if t == nil || t.Closed != "" {
			return nil
		}
		request := copyRequest{t, keys, stale}
		err = n.copyTenant(ctx, request, emit)
		for _, member := range n.elsewhere(t.Shard, "").Members {
			if err != nil && !started {
				err = n.copyFrom(ctx, member, request, emit)
			}
		}
		if err == nil || started || stale {
			return err
		}
		if _, err := n.syncCatalog(ctx); err != nil {
			return err
		}
	}
	return err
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
	backed, before := backedTenant{Name: t.Name, Quota: t.Quota, Keys: request.Keys}, r.home(t.Name)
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
