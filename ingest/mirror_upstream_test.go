package ingest_test

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"hash/crc32"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/token"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// An upstream serves a store by as much of SpiceDB's API as a mirror uses. Its Watch
// sends nothing until the test has it poll.
type upstream struct {
	v1.UnimplementedPermissionsServiceServer
	v1.UnimplementedSchemaServiceServer
	v1.UnimplementedWatchServiceServer
	t    *testing.T
	conn *grpc.ClientConn

	mu sync.Mutex
	store
	id, schema string
	spell      func(idSet) string
	tokens     map[string]idSet           // all that the store has given out
	ticks      bool                       // its head moves on whenever it is read
	skew       time.Duration              // of its clock
	diffs      []*v1.ReflectionSchemaDiff // from any revision to the newest schema
	refusal    func(cursor idSet) error
	exporting  func() // is called, without the lock, before each export
	watcher    *watcher
	hashes     bool                   // its tokens have its schema's hash
	down       bool                   // its head cannot be read
	distort    func(*v1.Relationship) // changes each tuple as it is sent
}

type watcher struct {
	cursor idSet
	hash   string // of the schema, when it began
	queue  chan *v1.WatchResponse
}

func newUpstream(t *testing.T, spell func(idSet) string) *upstream {
	t.Parallel()
	u := &upstream{t: t, id: "first", schema: nodetest.DocSchema, spell: spell, tokens: map[string]idSet{}, distort: func(*v1.Relationship) {}}
	u.write()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	server := grpc.NewServer()
	v1.RegisterPermissionsServiceServer(server, u)
	v1.RegisterSchemaServiceServer(server, u)
	v1.RegisterWatchServiceServer(server, u)
	go func() { _ = server.Serve(listener) }() // until it is stopped
	t.Cleanup(server.Stop)
	u.conn = nodetest.Dial(t, remote.Target{Endpoint: listener.Addr().String()}).ClientConn
	return u
}

func (u *upstream) locked(fn func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	fn()
}

func (u *upstream) tokenOf(s idSet) *v1.ZedToken {
	if u.hashes {
		return u.hashedTokenOf(s, fmt.Sprint(crc32.ChecksumIEEE([]byte(u.schema))))
	}
	return u.hashedTokenOf(s, "")
}

func (u *upstream) hashedTokenOf(s idSet, hash string) *v1.ZedToken {
	message := append(field(1, []byte(u.spell(s))), field(2, []byte(u.id))...)
	if hash != "" {
		message = append(message, field(3, []byte(hash))...)
	}
	text := base64.StdEncoding.EncodeToString(field(3, message))
	u.tokens[text] = slices.Clone(s)
	return &v1.ZedToken{Token: text}
}

// updatesOf touches tuples, and deletes those that start with a minus.
func updatesOf(t *testing.T, tuples ...string) (updates []index.Update) {
	for _, text := range tuples {
		text, deletes := strings.CutPrefix(text, "-")
		tuple, err := index.ParseTuple(text)
		check(t, err)
		updates = append(updates, index.Update{Op: map[bool]index.Op{false: index.Touch, true: index.Delete}[deletes], Tuple: tuple})
	}
	return updates
}

func (u *upstream) open() (tx *storeTx) {
	u.locked(func() { tx = u.begin() })
	return tx
}

// finish commits a transaction, and returns its token.
func (u *upstream) finish(tx *storeTx, tuples ...string) (token string) {
	u.locked(func() {
		u.commit(tx, updatesOf(u.t, tuples...)...)
		token = u.tokenOf(tx.snapshot.with(tx.id)).Token
	})
	return token
}

// write is a whole transaction. One without tuples is a heartbeat.
func (u *upstream) write(tuples ...string) string { return u.finish(u.open(), tuples...) }

// send has Watch send some transactions, and a checkpoint. The lock must be held.
func (u *upstream) send(transactions []*storeTx, checkpoint idSet) {
	for _, tx := range transactions {
		r := &v1.WatchResponse{ChangesThrough: u.hashedTokenOf(tx.snapshot.with(tx.id), u.watcher.hash)}
		for _, update := range tx.updates {
			sent, err := zed.Update(update)
			check(u.t, err)
			u.distort(sent.Relationship)
			r.Updates = append(r.Updates, sent)
		}
		if len(r.Updates) > 0 {
			u.watcher.queue <- r
		}
	}
	u.watcher.queue <- &v1.WatchResponse{ChangesThrough: u.hashedTokenOf(checkpoint, u.watcher.hash), IsCheckpoint: true}
}

// tick has Watch poll once, if anybody is watching.
func (u *upstream) tick() {
	u.locked(func() {
		if u.watcher == nil {
			return
		} else if found, next := u.poll(u.watcher.cursor); found != nil {
			u.watcher.cursor = next
			u.send(found, next)
		}
	})
}

func (u *upstream) awaitWatch() {
	nodetest.Eventually(u.t, func() (err error) {
		u.locked(func() { err = unless(u.watcher != nil, "nobody is watching") })
		return err
	})
}

func unless(ok bool, complaint string) error {
	if ok {
		return nil
	}
	return errors.New(complaint)
}

// hangUp ends the Watch, once it has sent what it has.
func (u *upstream) hangUp() {
	u.locked(func() {
		if u.watcher != nil {
			close(u.watcher.queue)
			u.watcher = nil
		}
	})
}

// at returns the revision that a read is made at. The lock must be held.
func (u *upstream) at(c *v1.Consistency) (idSet, error) {
	if u.down {
		return nil, status.Error(codes.Unavailable, "the database does not answer")
	} else if c.GetAtExactSnapshot() == nil {
		if u.ticks {
			u.commit(u.begin())
		}
		return u.ended, nil
	} else if s, ok := u.tokens[c.GetAtExactSnapshot().Token]; ok {
		return s, nil
	}
	return nil, status.Error(codes.Unknown, "the token is from another datastore")
}

func (u *upstream) Watch(r *v1.WatchRequest, stream v1.WatchService_WatchServer) (err error) {
	w := &watcher{hash: token.ReadRevision(r.OptionalStartCursor.Token).SchemaHash, queue: make(chan *v1.WatchResponse, 1<<16)}
	u.locked(func() {
		if w.cursor, err = u.at(zed.At(r.OptionalStartCursor.Token)); err == nil && u.refusal != nil {
			err = u.refusal(w.cursor)
		}
		if err == nil {
			u.watcher = w
		}
	})
	for err == nil {
		select {
		case response, ok := <-w.queue:
			if !ok {
				return status.Error(codes.Unavailable, "the upstream is restarting")
			}
			err = stream.Send(response)
		case <-stream.Context().Done():
			err = stream.Context().Err()
		}
	}
	u.locked(func() {
		if u.watcher == w {
			u.watcher = nil
		}
	})
	return err
}

func (u *upstream) ReflectSchema(_ context.Context, r *v1.ReflectSchemaRequest) (*v1.ReflectSchemaResponse, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	at, err := u.at(r.Consistency)
	if err != nil {
		return nil, err
	}
	return &v1.ReflectSchemaResponse{ReadAt: u.tokenOf(at)}, nil
}

func (u *upstream) ReadSchema(context.Context, *v1.ReadSchemaRequest) (*v1.ReadSchemaResponse, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	return &v1.ReadSchemaResponse{SchemaText: u.schema, ReadAt: u.tokenOf(u.ended)}, nil
}

func (u *upstream) DiffSchema(context.Context, *v1.DiffSchemaRequest) (*v1.DiffSchemaResponse, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	return &v1.DiffSchemaResponse{Diffs: u.diffs}, nil
}

func (u *upstream) ExportBulkRelationships(r *v1.ExportBulkRelationshipsRequest, stream v1.PermissionsService_ExportBulkRelationshipsServer) (err error) {
	var tuples []index.Tuple
	var exporting func()
	u.locked(func() {
		var at idSet
		at, err = u.at(r.Consistency)
		tuples, exporting = u.read(at, time.Now().Add(u.skew)), u.exporting
	})
	if exporting != nil {
		exporting()
	}
	response := &v1.ExportBulkRelationshipsResponse{}
	for _, t := range tuples {
		sent, bad := zed.Relationship(t)
		u.locked(func() { u.distort(sent) })
		response.Relationships, err = append(response.Relationships, sent), errors.Join(err, bad)
	}
	if err != nil {
		return err
	}
	return stream.Send(response)
}

// CheckPermission allows the viewers that the head has.
func (u *upstream) CheckPermission(_ context.Context, r *v1.CheckPermissionRequest) (*v1.CheckPermissionResponse, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	response := &v1.CheckPermissionResponse{CheckedAt: u.tokenOf(u.ended), Permissionship: v1.CheckPermissionResponse_PERMISSIONSHIP_NO_PERMISSION}
	if slices.Contains(u.read(u.ended, time.Now()), index.Tuple{Object: zed.ObjectOf(r.Resource), Relation: "viewer", Subject: zed.SubjectOf(r.Subject)}) {
		response.Permissionship = v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION
	}
	return response, nil
}
