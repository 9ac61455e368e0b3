// Package keys makes, finds and revokes API keys, which the catalog holds.
package keys

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"strings"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// A Keyring is a cluster's keys, as one node reaches them.
type Keyring struct{ node *cluster.Node }

// New returns the keyring of a node that has yet to be started.
func New(node *cluster.Node) *Keyring {
	kr := &Keyring{node}
	node.WhileLeadingCatalog(kr.runOutbox)
	return kr
}

// A key's text is keyPrefix, its id, an underscore and its secret.
const (
	keyPrefix     = "rk_"
	maxTenantKeys = 1000
)

// Create makes a key for a tenant, and returns its text, which is not kept.
func (kr *Keyring) Create(ctx context.Context, tenant string, role catalog.Role, note string, by index.Author) (*catalog.Key, string, error) {
	if role < catalog.Reader || role > catalog.Admin {
		return nil, "", refusal.New(index.Malformed, "a key's role is reader, writer or admin")
	} else if len(note) > catalog.MaxNote {
		return nil, "", refusal.New(index.OverLimit, "a key's note may have at most %d bytes", catalog.MaxNote)
	}
	k := &catalog.Key{ID: strings.ToLower(rand.Text()[:12]), Tenant: tenant, Role: role, Note: note, Created: time.Now().UTC()}
	if by.Holder != catalog.RootKey {
		k.Holder = by.Holder
	}
	text := keyPrefix + k.ID + "_" + rand.Text()
	hash := sha256.Sum256([]byte(text))
	err := kr.node.Catalog.Change(ctx, func(state catalog.State) (raftstore.Command, error) {
		t, stored, err := state.Existing(tenant)
		if err != nil {
			return raftstore.Command{}, err
		} else if len(state.Keys(tenant)) >= maxTenantKeys {
			return raftstore.Command{}, refusal.New(index.OverLimit, "a tenant may have at most %d keys", maxTenantKeys)
		}
		k.Hash, k.Incarnation = hash[:], t.Incarnation
		return raftstore.Command{
			Expect: []raftstore.Record{stored.Unchanged(), {Name: catalog.KeyRecord + k.ID}},
			Set:    []raftstore.Record{record.Encode(catalog.KeyRecord+k.ID, k), eventOf(k, "created", by)},
		}, nil
	})
	if err != nil {
		return nil, "", err
	}
	kr.node.Catalog.Spread(ctx)
	_ = kr.deliver(ctx, k.Tenant) // or it is tried again
	return k, text, nil
}

// List returns a tenant's keys, or with no tenant all keys, oldest first.
func (kr *Keyring) List(ctx context.Context, tenant string) ([]*catalog.Key, error) {
	state, err := kr.node.Catalog.Sync(ctx)
	if err != nil {
		return nil, err
	}
	return state.Keys(tenant), nil
}

// Revoke deletes a key of a tenant, or with no tenant, of any.
func (kr *Keyring) Revoke(ctx context.Context, tenant, id string, by index.Author) error {
	var owner string
	err := kr.node.Catalog.Change(ctx, func(state catalog.State) (raftstore.Command, error) {
		stored := state.Record(catalog.KeyRecord + id)
		k := record.Decode[catalog.Key](stored)
		if k == nil || tenant != "" && k.Tenant != tenant {
			return raftstore.Command{}, refusal.New(refusal.NotFound, "there is no key with the id %.20q", id)
		}
		owner = k.Tenant
		return raftstore.Command{Expect: []raftstore.Record{stored.Unchanged()}, Set: []raftstore.Record{{Name: stored.Name}, eventOf(k, "revoked", by)}}, nil
	})
	if err == nil {
		kr.node.Catalog.Spread(ctx)
		_ = kr.deliver(ctx, owner) // or it is tried again
	}
	return err
}

func eventOf(k *catalog.Key, happened string, by index.Author) raftstore.Record {
	event := index.AuditRecord{Kind: index.AuditKey, Author: by, Detail: fmt.Sprintf("%s %v key %s", happened, k.Role, k.ID)}
	event.Stated = time.Now().UTC()
	return record.Encode(catalog.OutboxRecord+k.Tenant+"/"+rand.Text(), pendingEvent{k.Tenant, k.Incarnation, event})
}

// Find returns the key that has a text, or nil. It does not block. A node that
// may have missed a revocation vouches for no key.
func (kr *Keyring) Find(text string) (*catalog.Key, error) {
	rest, ok := strings.CutPrefix(text, keyPrefix)
	if !ok {
		return nil, nil
	}
	if !kr.node.Catalog.Fresh() {
		return nil, refusal.Unavailable("this node is out of touch with the catalog, and cannot tell whether a key is valid")
	}
	id, _, _ := strings.Cut(rest, "_")
	k, hash := kr.node.Catalog.State().Key(id), sha256.Sum256([]byte(text))
	if k == nil || subtle.ConstantTimeCompare(k.Hash, hash[:]) != 1 {
		return nil, nil
	}
	if t := kr.node.Catalog.State().Tenant(k.Tenant); t == nil || t.Incarnation != k.Incarnation || t.Closed != "" {
		return nil, nil
	}
	return k, nil
}
