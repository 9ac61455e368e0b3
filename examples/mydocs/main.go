// Mydocs serves a "my documents" page that pages correctly: while documents are
// shared and unshared, its pages have no repeats and no gaps.
//
// It has no sign-in, and takes the user from the address: /users/alice.
package main

import (
	"cmp"
	"flag"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/rosette-index/rosette/client"
)

func main() {
	addr := flag.String("listen", "127.0.0.1:8080", "the `address` to serve at")
	flag.Parse()
	rosette, err := client.New(client.Config{
		Endpoints: []string{cmp.Or(os.Getenv("ROSETTE_ENDPOINT"), "127.0.0.1:50051")},
		Key:       os.Getenv("ROSETTE_KEY"),
		Tenant:    os.Getenv("ROSETTE_TENANT"),
	})
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("see http://%s/users/alice", *addr)
	server := http.Server{Addr: *addr, Handler: site(rosette), ReadHeaderTimeout: 10 * time.Second}
	log.Fatal(server.ListenAndServe())
}
