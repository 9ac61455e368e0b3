package client

import (
	"sync"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// knowledge is what a client has learned of its tenant.
type knowledge struct {
	mu sync.Mutex
	latest
}

type latest struct {
	token            string
	revision, schema uint64
	// era rises whenever cached answers must not be used again.
	era uint64

	// history rises when the token is found to be from before the tenant was
	// restored or made again. Writes since then may have gone unlearned, having
	// lower numbers, so the client is adrift until a fully consistent read ends.
	history uint64
	adrift  bool
}

func (k *knowledge) get() latest {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.latest
}

func (k *knowledge) change(fn func(*latest)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	fn(&k.latest)
}

// bound returns the weakest bound that includes the client's own writes.
func (l *latest) bound() *rosettev1.Consistency {
	switch {
	case l.adrift:
		return fullyConsistent()
	case l.token != "":
		return atLeast(l.token)
	}
	return nil
}

func (l *latest) learn(r *rosettev1.Revision) {
	if r.GetNumber() > l.revision {
		l.token, l.revision = r.Token, r.Number
	}
	l.schema = max(l.schema, r.GetSchemaVersion())
}

// forget drops what was learned of a history, unless that has been done.
func (l *latest) forget(history uint64) {
	if l.history == history {
		*l = latest{era: l.era + 1, history: history + 1, adrift: true}
	}
}
