package index_test

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/rosette-index/rosette/index"
)

func Example() {
	dir, _ := os.MkdirTemp("", "index")
	defer func() { _ = os.RemoveAll(dir) }()

	db, err := index.Open(dir, index.Options{})
	if err != nil {
		panic(err)
	}
	defer func() { _ = db.Close() }()

	tuple, _ := index.ParseTuple("doc:readme#viewer@user:alice")
	_, err = db.Apply("acme", &index.Transaction{
		Schema:  "definition user {}\ndefinition doc { relation viewer: user; }",
		Updates: []index.Update{{Op: index.Touch, Tuple: tuple}},
	}, time.Now())
	if err != nil {
		panic(err)
	}

	decision, err := db.View("acme", time.Now()).Check(context.Background(),
		index.Query{Object: tuple.Object, Permission: "viewer", Subject: tuple.Subject})
	fmt.Println(decision.Access, err)
	// Output: allowed <nil>
}
