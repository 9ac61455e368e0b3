package coalesce

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestLateCallersShareTheNextRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		runs, finish, results := 0, make(chan struct{}), make(chan int)
		c := Call[int]{Timeout: time.Minute, Func: func(context.Context) (int, error) {
			runs++
			<-finish
			return runs, nil
		}}
		for range 3 {
			go func() {
				result, _ := c.Do(t.Context())
				results <- result
			}()
			synctest.Wait()
		}
		finish <- struct{}{}
		first := <-results
		finish <- struct{}{}
		if second, third := <-results, <-results; first != 1 || second != 2 || third != 2 {
			t.Errorf("the callers got runs %d, %d and %d", first, second, third)
		}
	})
}
