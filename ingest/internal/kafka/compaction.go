package kafka

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/rosette-index/rosette/internal/base/wait"
)

var errCompacted = errors.New("the topic is compacted, so Kafka may drop any entry but a tenant's last: set its cleanup.policy to delete")

// compaction is what the brokers last said of the topic's cleanup policy.
type compaction struct {
	on      bool
	warning string // why they would not say since
}

// compacted asks the brokers. If they will not say, their last answer stands: a
// user may be allowed to read a topic and not its settings.
func (f *Feed) compacted(ctx context.Context) bool {
	on, err := f.topic.Compacted(ctx)
	f.health.mu.Lock()
	defer f.health.mu.Unlock()
	switch c := &f.health.compaction; {
	case err == nil:
		*c = compaction{on: on}
	case ctx.Err() == nil:
		if c.warning == "" {
			f.logger.Warn("cannot check whether the topic is compacted", "topic", f.topic.Name, "error", err)
		}
		c.warning = fmt.Sprintf("cannot check whether the topic is compacted, which needs the right to DescribeConfigs on it: %v", err)
	}
	return f.health.compaction.on
}

// watchCompaction ends a session if compaction is turned on under it.
func (s *session) watchCompaction(ctx context.Context) error {
	const interval = 10 * time.Second
	for {
		if err := wait.For(ctx, interval); err != nil {
			return err
		} else if s.compacted(ctx) {
			return errStartOver
		}
	}
}

// unknownEnd stands as the end of a partition that could not be reached, until it can.
const unknownEnd = math.MaxInt64

// distrust records that compaction may have taken any record that the topic has had.
// It keeps a tenant's last, so sequences will show the loss as a gap. Nothing will
// show it to a tenant without them, which must therefore stay halted.
func (f *Feed) distrust(ctx context.Context, p *progress, e extent) error {
	var changed bool
	for i, last := range e.last {
		if !e.has(int32(i)) {
			last = unknownEnd
		}
		changed = changed || p.Cursors[i].Suspect != last
		p.Cursors[i].Suspect = last
	}
	for _, tenant := range f.sink.Tenants() {
		v := f.sink.View(tenant)
		if f.Feeds(tenant, v) && (v.Feed().Unsequenced || v.Version().Sequence == 0) && !p.lost(tenant) {
			p.lose(tenant, "the topic was compacted, and without sequences nothing shows whether this tenant has lost entries")
			changed = true
		}
	}
	if !changed {
		return nil
	}
	return f.commit(ctx, p)
}
