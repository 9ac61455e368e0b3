package target

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	fga "github.com/openfga/api/proto/openfga/v1"
	"golang.org/x/sync/errgroup"

	"github.com/rosette-index/rosette/bench/internal/workload"
	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/remote"
)

const (
	storeName      = "rosette-bench"
	tuplesPerWrite = 100 // OpenFGA's default limit
	loadWriters    = 8
)

type openFGA struct {
	*remote.Conn
	api          fga.OpenFGAServiceClient
	store, model string
}

func newOpenFGA(conn *remote.Conn) *openFGA {
	return &openFGA{Conn: conn, api: fga.NewOpenFGAServiceClient(conn)}
}

func (o *openFGA) Attach(ctx context.Context) (bool, error) {
	stores, err := o.api.ListStores(ctx, &fga.ListStoresRequest{Name: storeName})
	if err != nil {
		return false, err
	}
	i := slices.IndexFunc(stores.Stores, func(s *fga.Store) bool { return s.Name == storeName })
	if i < 0 {
		return false, nil
	}
	o.store = stores.Stores[i].Id
	models, err := o.api.ReadAuthorizationModels(ctx, &fga.ReadAuthorizationModelsRequest{StoreId: o.store})
	if newestFirst := models.GetAuthorizationModels(); len(newestFirst) > 0 {
		o.model = newestFirst[0].Id
	}
	return true, err
}

func (o *openFGA) create(ctx context.Context) error {
	store, err := o.api.CreateStore(ctx, &fga.CreateStoreRequest{Name: storeName})
	if err != nil {
		return err
	}
	model, err := o.api.WriteAuthorizationModel(ctx,
		&fga.WriteAuthorizationModelRequest{StoreId: store.Id, SchemaVersion: "1.1", TypeDefinitions: workloadModel()})
	o.store, o.model = store.Id, model.GetAuthorizationModelId()
	return err
}

func (o *openFGA) Load(ctx context.Context, entries Entries) error {
	for e, err := range entries {
		if err != nil {
			return err
		}
		if e.Schema == workload.Schema && o.store == "" {
			if err := o.create(ctx); err != nil {
				return err
			}
		} else if e.Schema != "" || len(e.Delete) > 0 {
			return errors.New("only a generated workload can be loaded into OpenFGA")
		}
		tuples, err := parseTuples(e.Touch)
		if err != nil {
			return err
		}
		writers, ctx := errgroup.WithContext(ctx)
		writers.SetLimit(loadWriters)
		for chunk := range slices.Chunk(tuples, tuplesPerWrite) {
			writers.Go(func() error {
				_, err := o.Write(ctx, index.Touch, chunk)
				return err
			})
		}
		if err := writers.Wait(); err != nil {
			return err
		}
	}
	return nil
}

// Write makes up its token. OpenFGA has none, so a check with one bypasses its caches.
func (o *openFGA) Write(ctx context.Context, op index.Op, tuples []index.Tuple) (string, error) {
	request := &fga.WriteRequest{StoreId: o.store, AuthorizationModelId: o.model}
	if op == index.Delete {
		request.Deletes = &fga.WriteRequestDeletes{}
		for _, t := range tuples {
			request.Deletes.TupleKeys = append(request.Deletes.TupleKeys,
				&fga.TupleKeyWithoutCondition{Object: t.Object.String(), Relation: t.Relation, User: t.Subject.String()})
		}
	} else {
		request.Writes = &fga.WriteRequestWrites{}
		for _, t := range tuples {
			request.Writes.TupleKeys = append(request.Writes.TupleKeys,
				&fga.TupleKey{Object: t.Object.String(), Relation: t.Relation, User: t.Subject.String()})
		}
	}
	_, err := o.api.Write(ctx, request)
	return Latest, err
}

func checkKey(q Question) *fga.CheckRequestTupleKey {
	return &fga.CheckRequestTupleKey{Object: q.Object.String(), Relation: q.Permission, User: q.Subject.String()}
}

func (o *openFGA) Check(ctx context.Context, q Question, token string) (bool, error) {
	request := &fga.CheckRequest{StoreId: o.store, AuthorizationModelId: o.model, TupleKey: checkKey(q)}
	if token != "" {
		request.Consistency = fga.ConsistencyPreference_HIGHER_CONSISTENCY
	}
	r, err := o.api.Check(ctx, request)
	return r.GetAllowed(), err
}

func (o *openFGA) BulkCheck(ctx context.Context, qs []Question) ([]bool, error) {
	request := &fga.BatchCheckRequest{StoreId: o.store, AuthorizationModelId: o.model}
	for i, q := range qs {
		request.Checks = append(request.Checks, &fga.BatchCheckItem{TupleKey: checkKey(q), CorrelationId: strconv.Itoa(i)})
	}
	r, err := o.api.BatchCheck(ctx, request)
	if err != nil {
		return nil, err
	}
	answers := make([]bool, len(qs))
	for i, item := range request.Checks {
		result := r.Result[item.CorrelationId]
		if result == nil || result.GetError() != nil {
			return nil, fmt.Errorf("no answer to check %d of a batch: %v", i, result.GetError())
		}
		answers[i] = result.GetAllowed()
	}
	return answers, nil
}

// List hangs up at the limit, since a request cannot state one.
func (o *openFGA) List(ctx context.Context, q Question, limit int, each func(string)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := o.api.StreamedListObjects(ctx, &fga.StreamedListObjectsRequest{
		StoreId: o.store, AuthorizationModelId: o.model, Type: q.Object.Type, Relation: q.Permission, User: q.Subject.String(),
	})
	for r, err := range remote.Each[fga.StreamedListObjectsResponse](stream, err) {
		if err != nil {
			return err
		}
		each(r.Object[min(len(q.Object.Type)+1, len(r.Object)):])
		if limit--; limit == 0 {
			break
		}
	}
	return nil
}
