package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// A caveatContext is the flag that gives caveats their parameters.
type caveatContext struct{ values *structpb.Struct }

func contextFlag(c *cobra.Command) *caveatContext {
	flag := &caveatContext{}
	c.Flags().Var(flag, "context", "values for caveats, as a JSON object")
	return flag
}

func (*caveatContext) Type() string   { return "json" }
func (*caveatContext) String() string { return "" }

func (c *caveatContext) Set(text string) (err error) {
	if c.values, err = zed.Context(text); err != nil || text == "" {
		return fmt.Errorf(`%q is not a JSON object like {"hour":9}`, text)
	}
	return nil
}

// An answer is the result of a check, or one result of a lookup.
type answer struct {
	ID      string   `json:"id,omitempty"`
	Access  string   `json:"access"`
	Missing []string `json:"missing,omitempty"`
	Except  []string `json:"except,omitempty"`
	Token   string   `json:"token,omitempty"`
}

func accessOf(a rosettev1.Access) index.Access {
	return map[rosettev1.Access]index.Access{rosettev1.Access_ACCESS_ALLOWED: index.Allowed, rosettev1.Access_ACCESS_CONDITIONAL: index.Conditional}[a]
}

// exit returns what makes a command exit with 0 only for an allow.
func exit(a index.Access) error {
	if a != index.Allowed {
		return errNo
	}
	return nil
}

func checkCommand() *cobra.Command {
	c := &cobra.Command{
		Use:   "check OBJECT PERMISSION SUBJECT",
		Short: "Ask whether a subject has a permission on an object",
		Long:  "Prints allowed, denied or conditional, and exits with 0 only if it is allowed.",
		Example: `  rosette check doc:readme view user:alice
  rosette check doc:readme view user:alice --context '{"hour":9}' --at-least seq:42`,
	}
	given := contextFlag(c)
	return clientCommand(c, func(ctx context.Context, cl *client, args []string) error {
		r, err := cl.Access.Check(ctx, &rosettev1.CheckRequest{
			Object: args[0], Permission: args[1], Subject: args[2], Context: given.values, Consistency: cl.consistency(),
		})
		if err != nil {
			return err
		}
		access, missing := accessOf(r.Decision.GetAccess()), r.Decision.GetMissing()
		cl.print(answer{Access: access.String(), Missing: missing, Token: r.Revision.GetToken()}, access.String())
		if access == index.Conditional && !cl.asJSON {
			cl.remark("it depends on %s: see --context", strings.Join(missing, ", "))
		}
		return exit(access)
	})
}

var obstacleHeadings = map[rosettev1.Obstacle_Kind]string{
	rosettev1.Obstacle_KIND_BANNED:           "excluded by",
	rosettev1.Obstacle_KIND_EXPIRED:          "expired",
	rosettev1.Obstacle_KIND_CAVEAT_FALSE:     "its caveat is false",
	rosettev1.Obstacle_KIND_CAVEAT_UNDECIDED: "its caveat lacks context",
	rosettev1.Obstacle_KIND_FAILING_CAVEAT:   "its caveat cannot be evaluated",
	rosettev1.Obstacle_KIND_MISSING_GRANT:    "no grant on",
}

func costTable(costs []*rosettev1.Cost) (rows []string) {
	for _, c := range costs {
		if rows == nil {
			rows = []string{"  sets  guards  relation"}
		}
		rows = append(rows, fmt.Sprintf("%6d  %6d  %s", c.Sets, c.Guards, c.Relation))
	}
	return rows
}

func explainCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "explain OBJECT PERMISSION SUBJECT",
		Short:   "Check, and say why",
		Long:    "Prints the tuples that grant it, or what stands in the way. Exits as check does.",
		Example: "  rosette explain doc:readme view user:alice",
	}
	given := contextFlag(c)
	cost := c.Flags().Bool("cost", false, "also print how much of each relation the check reads")
	return clientCommand(c, func(ctx context.Context, cl *client, args []string) error {
		r, err := cl.Access.Explain(ctx, &rosettev1.ExplainRequest{
			Object: args[0], Permission: args[1], Subject: args[2], Context: given.values, Consistency: cl.consistency(), Cost: *cost,
		})
		if err != nil {
			return err
		}
		access := accessOf(r.Decision.GetAccess())
		lines := []string{access.String()}
		section := func(heading string, items []string) {
			if len(items) > 0 {
				lines = append(lines, heading+":\n  "+strings.Join(items, "\n  "))
			}
		}
		section("granted by", r.Grant)
		var missing []string
		for _, o := range r.Obstacles {
			if section(obstacleHeadings[o.Kind], o.Tuples); o.Relation != "" {
				missing = append(missing, o.Relation)
			}
		}
		if section(obstacleHeadings[rosettev1.Obstacle_KIND_MISSING_GRANT], missing); r.Truncated {
			lines = append(lines, "  and more")
		}
		section("the check reads", costTable(r.Costs))
		cl.print(r, strings.Join(lines, "\n"))
		return exit(access)
	})
}
