package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/wire/certs"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func statusCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use: "status", Short: "Show the nodes and the shards, with their leaders, lag and sizes", Example: "  rosette status",
	}, runStatus)
}

func runStatus(ctx context.Context, cl *client, _ []string) error {
	r, err := cl.Cluster.GetStatus(ctx, &rosettev1.GetStatusRequest{})
	if err != nil || cl.asJSON {
		return cl.report(r, err, "")
	} else if len(r.Nodes) == 0 {
		cl.line("This node has not joined a cluster yet.")
		return nil
	}
	nodes := cl.table("NODE", "ROLE", "PEER ADDRESS", "STATE", "VERSION", "RULES")
	for _, n := range r.Nodes {
		role, state := "replica", "up"
		if n.Query {
			role = "query"
		}
		if len(n.Holds) > 0 {
			role += "(shards " + strings.ReplaceAll(strings.Trim(fmt.Sprint(n.Holds), "[]"), " ", ",") + ")"
		}
		switch {
		case n.Trouble != "":
			state = "DOWN: " + n.Trouble
		case n.ClockTrouble != "":
			state = "UNTRUSTED: " + n.ClockTrouble
		case n.Draining:
			state = "draining"
		}
		rules := "-"
		if n.Rules != 0 {
			rules = fmt.Sprint(n.Rules)
		}
		nodes.row(n, n.Id, role, cmp.Or(n.PeerAddress, "-"), state, cmp.Or(plain(n.Version), "-"), rules)
	}
	if err := nodes.end(); err != nil {
		return err
	}
	if r.Awaits != "" {
		cl.line(fmt.Sprintf("\nThe cluster follows rules %d; %s.", r.Rules, r.Awaits))
	}
	cl.line("")
	shards := cl.table("SHARD", "TENANTS", "LEADER", "SIZE", "REPLICAS", "")
	for _, s := range r.Shards {
		shards.row(s, describeShard(s)...)
	}
	return shards.end()
}

func describeShard(s *rosettev1.Shard) []string {
	name, tenants := fmt.Sprint(s.Id), fmt.Sprint(s.Tenants)
	if s.Id == 0 {
		name, tenants = "catalog", "-"
	}
	var size uint64
	var replicas, notes []string
	for _, r := range s.Replicas {
		text := r.Node
		if !r.Voter {
			text += "(no vote)"
		}
		if r.Lag > 0 {
			text += fmt.Sprintf("(lag %d)", r.Lag)
		}
		size, replicas = max(size, r.Bytes), append(replicas, text)
	}
	if s.Dedicated {
		notes = append(notes, "dedicated")
	}
	if !s.Settled && s.Leader != "" {
		notes = append(notes, "changing members")
	}
	return []string{name, tenants, cmp.Or(s.Leader, "NONE"), humanize.IBytes(size), strings.Join(replicas, " "), strings.Join(notes, ", ")}
}

func verifyCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use: "verify", Short: "Check that replicas agree, and that their closures and audit logs are sound",
		Long:    "Every replica reads all its data, while writes go on. Exits with 1 if anything is wrong.",
		Example: "  rosette verify",
	}, func(ctx context.Context, cl *client, _ []string) error {
		r, err := cl.Cluster.Verify(ctx, &rosettev1.VerifyRequest{})
		for _, s := range r.GetShards() {
			verdict := "ok"
			if len(s.Problems) > 0 {
				verdict, err = "FAILED\n  "+strings.Join(s.Problems, "\n  "), errNo
			}
			if len(s.Partial) > 0 {
				verdict += fmt.Sprintf("\n  only schemas and tuples were compared on %s: verify again once every node is upgraded", strings.Join(s.Partial, ", "))
			}
			_ = cl.report(s, nil, "shard %d: %s on %s: %s", s.Shard, count(int(s.Tenants), "tenant", "tenants"), count(int(s.Replicas), "replica", "replicas"), verdict)
		}
		return err
	})
}

func nodeCommand() *cobra.Command {
	var undo bool
	drain := &cobra.Command{
		Use: "drain ID", Short: "Move a node's replicas to other nodes, and wait until they have moved", Example: "  rosette node drain n2",
	}
	drain.Flags().BoolVar(&undo, "undo", false, "let the node hold replicas again")
	return group("node", "Take nodes out of the cluster; serve --join adds one",
		clientCommand(drain, func(ctx context.Context, cl *client, args []string) error {
			r, err := cl.Cluster.DrainNode(ctx, &rosettev1.DrainNodeRequest{Id: args[0], Undo: undo})
			if undo {
				return cl.report(r, err, "node %s holds replicas again", args[0])
			}
			if err == nil {
				warnOfFewVoters(ctx, cl)
			}
			return cl.report(r, err, "node %s is drained", args[0])
		}),
		clientCommand(&cobra.Command{
			Use: "remove ID", Short: "Take out a node that is drained or dead", Example: "  rosette node remove n2",
		}, func(ctx context.Context, cl *client, args []string) error {
			r, err := cl.Cluster.RemoveNode(ctx, &rosettev1.RemoveNodeRequest{Id: args[0]})
			if err == nil {
				warnOfFewVoters(ctx, cl)
			}
			return cl.report(r, err, "removed node %s", args[0])
		}))
}

func shardCommand() *cobra.Command {
	request := &rosettev1.AddShardsRequest{}
	add := &cobra.Command{Use: "add", Short: "Add empty shards, which new tenants are then spread over too", Example: "  rosette shard add --count 4"}
	add.Flags().Uint32Var(&request.Count, "count", 1, "how many")
	return group("shard", "Add and remove shards",
		clientCommand(add, func(ctx context.Context, cl *client, _ []string) error {
			r, err := cl.Cluster.AddShards(ctx, request)
			return cl.report(r, err, "added shards %v", r.GetShards())
		}),
		clientCommand(&cobra.Command{
			Use: "remove ID", Short: "Take out a shard that has no tenants, and delete its replicas", Example: "  rosette shard remove 3",
		}, func(ctx context.Context, cl *client, args []string) error {
			id, err := strconv.ParseUint(args[0], 10, 31)
			if err != nil {
				return fmt.Errorf("a shard's id is a number, as \"rosette status\" shows it, and not %q", args[0])
			}
			r, err := cl.Shards.RemoveShard(ctx, &rosettev1.RemoveShardRequest{Id: uint32(id)})
			return cl.report(r, err, "removed shard %d", id)
		}))
}

func certsCommand() *cobra.Command {
	var hosts []string
	c := &cobra.Command{
		Use:   "certs DIR NODE...",
		Short: "Make the certificates with which nodes trust one another",
		Long: `Writes NODE.crt and NODE.key for each node, signed by the authority in DIR, which
is made if there is none. A node needs ca.crt and its own two files. Keep ca.key
elsewhere: it is needed only to make more. Run it again to renew.

One made for "tls" is used by every node that has none of its own.`,
		Example: "  rosette certs certs n1 n2 n3\n  rosette serve --node-id n1 --peer-certs certs ...",
		Args:    arguments,
		RunE: func(c *cobra.Command, args []string) error {
			for _, node := range args[1:] {
				if err := cluster.CheckNodeID(node); err != nil {
					return err
				} else if err := certs.Make(args[0], node, hosts); err != nil {
					return err
				}
			}
			_, err := fmt.Fprintf(c.OutOrStdout(), "wrote %s to %s\n", count(len(args)-1, "certificate", "certificates"), args[0])
			return err
		},
	}
	c.Flags().StringSliceVar(&hosts, "host", nil, "names and addresses, beside localhost, at which the certificates may serve clients")
	return c
}

func warnOfFewVoters(ctx context.Context, cl *client) {
	r, err := cl.Cluster.GetStatus(ctx, &rosettev1.GetStatusRequest{})
	left := slices.DeleteFunc(r.GetNodes(), func(n *rosettev1.Node) bool { return n.Query || n.Draining })
	if err == nil && len(left) < 3 {
		cl.remark("warning: with %s left to hold the shards, the cluster cannot lose one", count(len(left), "node", "nodes"))
	}
}
