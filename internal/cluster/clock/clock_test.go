package clock

import (
	"errors"
	"testing"
	"time"
)

func TestAClockIsTrustedIfMostAgree(t *testing.T) {
	const far = time.Minute
	near, off, slow := reading{ahead: time.Second}, reading{ahead: -far}, reading{ahead: 6 * time.Second, doubt: 2 * time.Second}
	for name, c := range map[string]struct {
		before   *verdict
		readings []reading
		trusted  bool
	}{
		"all agree":               {nil, []reading{near, near}, true},
		"another is wrong":        {nil, []reading{near, off}, true},
		"it is wrong":             {unjudged(), []reading{off, off}, false},
		"a slow answer":           {nil, []reading{slow}, true},
		"a tie, when trusted":     {unjudged(), []reading{off}, true},
		"a tie, on starting":      {nil, []reading{off}, false},
		"a tie, after no contact": {&verdict{wall: time.Now().Round(0), monotonic: time.Now(), unopposed: true}, []reading{off}, false},
		"a tie, after a jump":     {&verdict{wall: time.Now().Round(0).Add(far), monotonic: time.Now()}, []reading{off}, false},
	} {
		clock := Clock{limit: 5 * time.Second}
		clock.verdict.Store(c.before)
		clock.judge(unjudged(), c.readings)
		if _, err := clock.vouched(); (err == nil) != c.trusted || errors.Is(err, ErrUnmeasured) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestALoneClockDoesNotGoBack(t *testing.T) {
	c := Clock{limit: 5 * time.Second}
	was := time.Now().Add(4 * time.Second).Round(0)
	c.latest.Store(was.UnixNano())
	c.judgeAlone()
	if now, err := c.now(); err != nil || now.Before(was) {
		t.Errorf("after %v it is %v, %v", was, now, err)
	}
	c.latest.Store(was.Add(time.Hour).UnixNano())
	c.judgeAlone()
	if _, err := c.now(); err == nil {
		t.Error("a clock that has gone back an hour is trusted")
	}
}
