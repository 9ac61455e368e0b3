package cluster

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore"
)

// A Role is what a key may do. Each may do all that those before it may.
type Role int

// The roles. Their numbers are stored.
const (
	Reader Role = iota + 1 // ask questions, and read tuples and the schema
	Writer                 // change tuples
	Admin                  // change the schema, and manage the tenant's keys and feed
	Root                   // anything, on any tenant
)

func (r Role) String() string { return [...]string{"nobody", "reader", "writer", "admin", "root"}[r] }

// A Key is an API key's entry in the catalog. Its secret is random, so a plain
// hash is enough to keep it.
type Key struct {
	ID          string    `json:"id"`
	Hash        []byte    `json:"hash"`
	Tenant      string    `json:"tenant"`
	Incarnation uint64    `json:"incarnation"`
	Role        Role      `json:"role"`
	Note        string    `json:"note,omitempty"`
	Created     time.Time `json:"created"`
	// Holder is the id of the first of its makers that the root key made, unless
	// that is itself. Whoever has one of a holder's keys can have another.
	Holder string `json:"holder,omitempty"`
}

// RootKey stands where the root key's id would.
const RootKey = "root"

// A key's text is keyPrefix, its id, an underscore and its secret.
const (
	keyPrefix     = "rk_"
	maxNote       = 256
	maxTenantKeys = 1000
)

// CreateKey makes a key for a tenant, and returns its text, which is not kept.
func (n *Node) CreateKey(ctx context.Context, tenant string, role Role, note string, by index.Author) (*Key, string, error) {
	if role < Reader || role > Admin {
		return nil, "", refuse(index.Malformed, "a key's role is reader, writer or admin")
	} else if len(note) > maxNote {
		return nil, "", refuse(index.OverLimit, "a key's note may have at most %d bytes", maxNote)
	}
	k := &Key{ID: strings.ToLower(rand.Text()[:12]), Tenant: tenant, Role: role, Note: note, Created: time.Now().UTC()}
	if by.Holder != RootKey {
		k.Holder = by.Holder
	}
	text := keyPrefix + k.ID + "_" + rand.Text()
	hash := sha256.Sum256([]byte(text))
	err := n.changeCatalog(ctx, func(catalog *Replica) (raftstore.Command, error) {
		t, stored, err := existing(catalog, tenant)
		if err != nil {
			return raftstore.Command{}, err
		} else if len(catalog.keys(tenant)) >= maxTenantKeys {
			return raftstore.Command{}, refuse(index.OverLimit, "a tenant may have at most %d keys", maxTenantKeys)
		}
		k.Hash, k.Incarnation = hash[:], t.Incarnation
		return raftstore.Command{
			Expect: []raftstore.Record{stored.Unchanged(), {Name: keyRecord + k.ID}},
			Set:    []raftstore.Record{encode(keyRecord+k.ID, k), k.event("created", by)},
		}, nil
	})
	if err != nil {
		return nil, "", err
	}
	n.spread(ctx)
	_ = n.deliver(ctx, k.Tenant) // or it is tried again
	return k, text, nil
}

// Keys returns a tenant's keys, or with no tenant all keys, oldest first.
func (n *Node) Keys(ctx context.Context, tenant string) ([]*Key, error) {
	catalog, err := n.syncCatalog(ctx)
	if err != nil {
		return nil, err
	}
	return catalog.keys(tenant), nil
}

func (r *Replica) keys(tenant string) []*Key {
	var keys []*Key
	for record := range r.Records(keyRecord) {
		if k := read[Key](r, record.Name); k != nil && (tenant == "" || k.Tenant == tenant) {
			keys = append(keys, k)
		}
	}
	slices.SortFunc(keys, func(a, b *Key) int { return a.Created.Compare(b.Created) })
	return keys
}

// RevokeKey deletes a key of a tenant, or with no tenant, of any.
func (n *Node) RevokeKey(ctx context.Context, tenant, id string, by index.Author) error {
	var owner string
	err := n.changeCatalog(ctx, func(catalog *Replica) (raftstore.Command, error) {
		stored := catalog.Record(keyRecord + id)
		k := decode[Key](stored)
		if k == nil || tenant != "" && k.Tenant != tenant {
			return raftstore.Command{}, refuse(NotFound, "there is no key with the id %.20q", id)
		}
		owner = k.Tenant
		return raftstore.Command{Expect: []raftstore.Record{stored.Unchanged()}, Set: []raftstore.Record{{Name: stored.Name}, k.event("revoked", by)}}, nil
	})
	if err == nil {
		n.spread(ctx)
		_ = n.deliver(ctx, owner) // or it is tried again
	}
	return err
}

func (k *Key) event(happened string, by index.Author) raftstore.Record {
	event := index.AuditRecord{Kind: index.AuditKey, Author: by, Detail: fmt.Sprintf("%s %v key %s", happened, k.Role, k.ID)}
	event.Stated = time.Now().UTC()
	return encode(outboxRecord+k.Tenant+"/"+rand.Text(), posting{k.Tenant, k.Incarnation, event})
}

// FindKey returns the key that has a text, or nil. It does not block. A node that
// may have missed a revocation vouches for no key.
func (n *Node) FindKey(text string) (*Key, error) {
	rest, ok := strings.CutPrefix(text, keyPrefix)
	if !ok {
		return nil, nil
	}
	catalog := n.replica(catalogShard)
	if catalog == nil || !catalog.fresh() {
		return nil, unavailable("this node is out of touch with the catalog, and cannot tell whether a key is valid")
	}
	id, _, _ := strings.Cut(rest, "_")
	k, hash := read[Key](catalog, keyRecord+id), sha256.Sum256([]byte(text))
	if k == nil || subtle.ConstantTimeCompare(k.Hash, hash[:]) != 1 {
		return nil, nil
	}
	if t := n.Tenant(k.Tenant); t == nil || t.Incarnation != k.Incarnation || t.Closed != "" {
		return nil, nil
	}
	return k, nil
}
