// Package target puts the same questions to servers that speak different APIs.
package target

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"iter"
	"net/url"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/wire/remote"
)

// The kinds of server.
const (
	Rosette = "rosette"
	SpiceDB = "spicedb"
	OpenFGA = "openfga"
	Floor   = "floor"
)

// Entries are a changelog.
type Entries = iter.Seq2[*ingest.FileEntry, error]

// A Question asks whether a subject has a permission on an object. A list has no object id.
type Question struct {
	Object     index.Object
	Permission string
	Subject    index.Subject
	Context    *structpb.Struct // for caveats, or nil
}

// Latest is the token of a fully consistent check.
const Latest = "latest"

// A Driver speaks one API. It is safe for concurrent use once it is loaded.
type Driver interface {
	// Attach finds the data that the server holds, and reports whether there is any.
	Attach(ctx context.Context) (bool, error)
	Load(ctx context.Context, entries Entries) error
	// Check sees the write that returned the token, unless that is empty.
	Check(ctx context.Context, q Question, token string) (bool, error)
	BulkCheck(ctx context.Context, qs []Question) ([]bool, error)
	// List passes on the ids of the first limit objects, or with 0 of all.
	List(ctx context.Context, q Question, limit int, each func(id string)) error
	// Write adds or removes tuples in one transaction.
	Write(ctx context.Context, op index.Op, tuples []index.Tuple) (token string, err error)
	Close() error
}

// A Browser has what shapes need beyond a Driver. OpenFGA's driver is not one.
type Browser interface {
	// Page passes on the ids of one page of a list, and returns the next one's cursor, if there may be one.
	Page(ctx context.Context, q Question, size int, cursor string, each func(id string)) (next string, err error)
	// Who passes on the ids of the first limit subjects, of the question's type, that have its permission.
	Who(ctx context.Context, q Question, limit int, each func(id string)) error
	// Clear deletes every tuple.
	Clear(ctx context.Context) error
}

// An Address says where a server is, and what it speaks.
type Address struct {
	Name, Kind string
	HTTP       string // its host and port for Rosette's routes, if that is known
	remote.Target
}

// Parse reads kind://[key@]host:port[?name=NAME&tenant=TENANT&http=HOST:PORT&tls].
func Parse(text string) (Address, error) {
	u, err := url.Parse(text)
	if err != nil || u.Port() == "" || u.Scheme != Rosette && u.Scheme != SpiceDB && u.Scheme != OpenFGA {
		// The text may hold a key, so it is not repeated.
		return Address{}, errors.New("a target is local, or KIND://[KEY@]HOST:PORT with the kind rosette, spicedb or openfga")
	}
	a := Address{Name: u.Scheme, Kind: u.Scheme, Target: remote.Target{Endpoint: u.Host, Key: u.User.Username()}}
	for option, values := range u.Query() {
		switch option {
		case "name":
			a.Name = values[0]
		case "tenant":
			a.Tenant = values[0]
		case "http":
			a.HTTP = values[0]
		case "tls":
			a.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
		default:
			return Address{}, fmt.Errorf("a target has no option %q", option)
		}
	}
	return a, nil
}

// Dial returns a server's driver. All kinds share one client's transport settings.
func Dial(a Address) (Driver, error) {
	conn, err := remote.Dial(a.Target)
	if err != nil {
		return nil, err
	}
	switch a.Kind {
	case Rosette:
		return Native{spiceDB{conn}}, nil
	case OpenFGA:
		return newOpenFGA(conn), nil
	default:
		return spiceDB{conn}, nil
	}
}

func parseTuples(texts []string) ([]index.Tuple, error) {
	tuples := make([]index.Tuple, len(texts))
	for i, text := range texts {
		var err error
		if tuples[i], err = index.ParseTuple(text); err != nil {
			return nil, err
		}
	}
	return tuples, nil
}
