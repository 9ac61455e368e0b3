// Pdp is a small policy decision point. It evaluates its own rules, and asks
// Rosette only who is in a group, at the rules' revision or later.
//
//	pdp POLICY USER ACTION
//
// It prints ALLOW or DENY, and exits with 0 only for ALLOW.
package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"github.com/rosette-index/rosette/client"
)

func main() {
	allowed, err := run(context.Background(), os.Args[1:])
	if err != nil {
		fmt.Fprintln(os.Stderr, "pdp:", err)
	}
	if !allowed {
		fmt.Println("DENY")
		os.Exit(1)
	}
	fmt.Println("ALLOW")
}

func run(ctx context.Context, args []string) (bool, error) {
	if len(args) != 3 {
		return false, errors.New("usage: pdp POLICY USER ACTION")
	}
	text, err := os.ReadFile(args[0])
	if err != nil {
		return false, err
	}
	var p policy
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields() // or a misspelt "deny" would allow
	if err := decoder.Decode(&p); err != nil {
		return false, fmt.Errorf("%s: %w", args[0], err)
	}
	rosette, err := client.New(client.Config{
		Endpoints: []string{cmp.Or(os.Getenv("ROSETTE_ENDPOINT"), "127.0.0.1:50051")},
		Key:       os.Getenv("ROSETTE_KEY"),
		Tenant:    os.Getenv("ROSETTE_TENANT"),
	})
	if err != nil {
		return false, err
	}
	defer func() { _ = rosette.Close() }()
	return p.allows(ctx, rosette, args[1], args[2])
}
