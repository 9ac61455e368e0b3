package spicedb

import (
	"context"
	"errors"
	"fmt"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"golang.org/x/time/rate"

	"github.com/rosette-index/rosette/index"
)

// comparedPerSecond bounds the tuples that Compare reads, from both sides together.
const comparedPerSecond = 100_000

// Compare has Run repair the tenant if that differs from the upstream at its token.
func (m *Mirror) Compare(ctx context.Context) error {
	v := m.View()
	at := Mirrored(v)
	if at == "" || m.differs.Load() {
		return errors.New("the tenant is being copied or repaired")
	}
	err := m.findDifference(ctx, v, at)
	if err == nil {
		m.compared(0)
	} else if errors.Is(err, errDiffers) {
		m.Logger.Error("the tenant will not answer until it has been repaired", "cause", err)
		m.differs.Store(true)
		if stop := m.interrupt.Load(); stop != nil {
			(*stop)(errDiffers)
		}
		return nil
	}
	return err
}

func (m *Mirror) compared(repaired int) {
	if m.Compared != nil {
		m.Compared(repaired)
	}
}

// findDifference returns errDiffers unless a view is what the upstream has at a token.
func (m *Mirror) findDifference(ctx context.Context, v index.View, at string) error {
	if err := m.compareSchema(ctx, v, at); err != nil {
		return err
	}
	stopAt := func(op index.Op) func(index.Tuple, bool) error {
		return func(t index.Tuple, respelt bool) error {
			if isDifference(t, respelt) {
				return fmt.Errorf("%w: it has %s", errDiffers, describe(op, t))
			}
			return nil
		}
	}
	ours, theirs := paced(ctx, tuplesOf(ctx, func() index.View { return v })), paced(ctx, m.export(ctx, at))
	d, err := newDiff(ours, theirs, maxFingerprints)
	if err == nil {
		err = d.missing(ours, theirs, stopAt(index.Delete))
	}
	if err == nil {
		err = d.missing(theirs, ours, stopAt(index.Touch))
	}
	return err
}

func (m *Mirror) compareSchema(ctx context.Context, v index.View, at string) error {
	newest, err := v1.NewSchemaServiceClient(m.Upstream).ReadSchema(ctx, &v1.ReadSchemaRequest{})
	if err != nil {
		return err
	} else if same, err := hasSchema(v, newest.SchemaText); same || err != nil {
		return err
	}
	// It may only have changed since the token.
	schema, err := m.schemaAt(ctx, at)
	if errors.Is(err, errLost) {
		return errors.New("the tenant has yet to get the upstream's newest schema")
	} else if err != nil {
		return err
	} else if same, err := hasSchema(v, schema); same || err != nil {
		return err
	}
	return fmt.Errorf("%w: it has %s", errDiffers, otherSchema)
}

func paced(ctx context.Context, source tupleSource) tupleSource {
	const batch = 1000
	limiter, read := rate.NewLimiter(comparedPerSecond, batch), 0
	return func(each func(index.Tuple) error) error {
		return source(func(t index.Tuple) error {
			if read++; read%batch == 0 {
				if err := limiter.WaitN(ctx, batch); err != nil {
					return err
				}
			}
			return each(t)
		})
	}
}
