package main

import (
	"context"
	"math/rand/v2"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rosette-index/rosette/bench/internal/pace"
	"github.com/rosette-index/rosette/index"
)

// churn writes changes at a rate until it is stopped: strangers join groups and
// leave again, which changes no answer about the workload's users.
func (l *trial) churn(ctx context.Context, rate float64) (stop func() error) {
	const writers = 4
	size := min(max(int(rate/100), 1), 100)
	running, halt := context.WithCancel(ctx)
	start := time.Now()
	var group errgroup.Group
	var written [writers]int
	for w := range writers {
		rng := rand.New(rand.NewPCG(l.rng.Uint64(), 0))
		group.Go(func() error {
			tuples := make([]index.Tuple, size)
			for n := 0; ; n++ {
				due := start.Add(time.Duration(float64((n*writers+w)*size) / rate * float64(time.Second)))
				stopped, op := pace.Until(running, due) != nil, index.Delete
				if n%2 == 0 {
					if stopped {
						return nil
					}
					op = index.Touch
					for i := range tuples {
						tuples[i] = index.Tuple{
							Object: index.Object{Type: "group", ID: strconv.Itoa(rng.IntN(l.data.groups))}, Relation: "member", Subject: stranger(),
						}
					}
				}
				if _, err := l.server.Write(ctx, op, tuples); err != nil {
					return err
				}
				if running.Err() == nil {
					written[w] += size
				}
			}
		})
	}
	return func() error {
		halt()
		l.writing += time.Since(start)
		err := group.Wait()
		for _, n := range written {
			l.changed += n
		}
		return err
	}
}

// stranger returns a user that no tuple names, even after an interrupted run.
func stranger() index.Subject {
	return index.Subject{Type: "user", ID: strconv.FormatUint(1<<62|rand.Uint64N(1<<62), 10)}
}
