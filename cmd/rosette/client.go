package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/wire/certs"
	"github.com/rosette-index/rosette/internal/wire/remote"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// A client is what the commands that call a node share.
type client struct {
	*remote.Conn
	out     *bufio.Writer
	remarks io.Writer // standard error
	asJSON  bool

	at, atLeast string
}

// clientCommand gives a command the flags of a client, and runs it connected.
func clientCommand(c *cobra.Command, run func(context.Context, *client, []string) error) *cobra.Command {
	var target remote.Target
	var timeout time.Duration
	cl := &client{}
	f := c.Flags()
	f.StringVar(&target.Endpoint, "endpoint", defaultGRPCAddr, "the node's gRPC address")
	f.StringVar(&target.Key, "key", "", "the API key (default: that of a node started from this directory)")
	f.StringVar(&target.Tenant, "tenant", "", `the tenant, for the root key (default "default")`)
	f.StringVar(&cl.atLeast, "at-least", "", "read at this `bound` or later: a token, rev:17, seq:42 or kafka:3:1007")
	f.StringVar(&cl.at, "at", "", "read at exactly this `bound`")
	if f.Lookup("actor") == nil {
		f.StringVar(&target.Actor, "actor", "", "who is doing this, for the audit log")
	}
	f.StringVar(&target.Reason, "reason", "", "why, for the audit log")
	secure := f.Bool("tls", false, "connect over TLS; implied by --tls-ca")
	caFile := f.String("tls-ca", "", "the `file` of the node's authority (default: the system's)")
	f.BoolVar(&cl.asJSON, "json", false, "print JSON, one object a line")
	f.DurationVar(&timeout, "timeout", 0, "give up after this long")
	c.Args = arguments
	c.RunE = func(c *cobra.Command, args []string) (err error) {
		if err := cl.checkFlags(c, target); err != nil {
			return err
		}
		if target.Key == "" {
			if target.Key, err = localKey(target.Endpoint); err != nil {
				return err
			}
		}
		if *secure || *caFile != "" {
			if target.TLS, err = certs.Client(*caFile, "", ""); err != nil {
				return err
			}
		}
		if cl.Conn, err = remote.Dial(target); err != nil {
			return err
		}
		ctx := c.Context()
		if timeout > 0 {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, timeout)
			defer cancel()
		}
		cl.out, cl.remarks = bufio.NewWriter(c.OutOrStdout()), c.ErrOrStderr()
		err = run(ctx, cl, args)
		return cmp.Or(cl.out.Flush(), err, cl.Close())
	}
	return c
}

func (cl *client) checkFlags(c *cobra.Command, target remote.Target) error {
	// An unset shell variable must not quietly choose the default.
	for _, name := range []string{"tenant", "at", "at-least"} {
		if f := c.Flags().Lookup(name); f.Changed && f.Value.String() == "" {
			return fmt.Errorf("--%s is empty", name)
		}
	}
	if cl.at != "" && cl.atLeast != "" {
		return errors.New("give either --at or --at-least")
	}
	if target.Tenant != "" {
		return index.CheckTenantName(target.Tenant)
	}
	return nil
}

// localKey finds the key of a node that was started with the same directory and
// environment. It never offers that key to another machine.
func localKey(endpoint string) (string, error) {
	host, _, _ := net.SplitHostPort(endpoint)
	if ip, _ := netip.ParseAddr(host); host == "localhost" || ip.IsLoopback() {
		if key := os.Getenv(environmentName("preshared-key")); key != "" {
			return key, nil
		}
		dir := cmp.Or(os.Getenv(environmentName("data-dir")), defaultDataDir)
		if key, err := server.ReadKey(server.KeyFile(dir)); !errors.Is(err, os.ErrNotExist) {
			return key, err
		}
	}
	return "", fmt.Errorf("there is no key: pass --key or set ROSETTE_KEY; a node that was given none keeps its own in %s",
		server.KeyFile("DATA-DIR"))
}

func (cl *client) consistency() *rosettev1.Consistency {
	switch {
	case cl.at != "":
		return &rosettev1.Consistency{Requirement: &rosettev1.Consistency_At{At: cl.at}}
	case cl.atLeast != "":
		return &rosettev1.Consistency{Requirement: &rosettev1.Consistency_AtLeast{AtLeast: cl.atLeast}}
	}
	return &rosettev1.Consistency{Requirement: &rosettev1.Consistency_FullyConsistent{FullyConsistent: true}}
}
