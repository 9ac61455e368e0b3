//go:build faults

package traffic

import (
	"context"
	"math/rand/v2"
	"sync"

	"google.golang.org/grpc/metadata"

	"github.com/rosette-index/rosette/internal/wire/protocol"
	"github.com/rosette-index/rosette/tests/faults/internal/model"
)

// A Source is a tenant's only writer.
type Source int

// The sources.
const (
	API Source = iota
	Kafka
	KafkaWithSequences
)

// A Tenant is one that traffic creates.
type Tenant struct {
	Name   string
	Source Source
	Shard  uint32 // at first
}

// As returns a context whose calls act on a tenant.
func As(ctx context.Context, tenant string) context.Context {
	return metadata.AppendToOutgoingContext(ctx, protocol.TenantHeader, tenant)
}

// A journal is a tenant's history while it is being made.
type journal struct {
	Tenant
	partition int32

	mu      sync.Mutex
	history model.History
	points  []model.Point // what clients have learnt, and may use as bounds
	moves   []model.Call
	lastID  int
	newest  uint64 // the highest revision that a read has seen
}

// plan returns a write that changes a few users.
func (j *journal) plan(random *rand.Rand) model.Write {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.lastID++
	some := func() model.Set { return model.Set(random.Uint32() & random.Uint32() & random.Uint32()) }
	w := model.Write{ID: j.lastID, Change: model.Change{Grant: some()}}
	w.Revoke = some() &^ w.Grant
	if j.Source == API {
		switch user := model.Set(1) << random.IntN(model.Users); random.IntN(4) {
		case 0:
			w.Present = user
		case 1:
			w.Absent = user
		}
	}
	return w
}

func (j *journal) wrote(w model.Write, points ...string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.history.Writes = append(j.history.Writes, w)
	var record int
	if j.Source != API {
		record = w.ID
	}
	for _, text := range points {
		j.points = append(j.points, model.Point{Text: text, Revision: w.Revision, Record: record})
	}
}

func (j *journal) read(r model.Read, token string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.history.Reads = append(j.history.Reads, r)
	if r.Saw.Revision > j.newest {
		j.newest, j.points = r.Saw.Revision, append(j.points, model.Point{Text: token, Revision: r.Saw.Revision})
	}
}

// point favours the newest, which a replica is the least likely to have.
func (j *journal) point(random *rand.Rand) model.Point {
	j.mu.Lock()
	defer j.mu.Unlock()
	among := len(j.points)
	if random.IntN(4) > 0 {
		among = min(among, 3)
	}
	return j.points[len(j.points)-1-random.IntN(among)]
}

func (j *journal) seen() uint64 {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.newest
}
