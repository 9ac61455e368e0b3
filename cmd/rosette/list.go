package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/index"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

const conditionalHelp = `Results that depend on a caveat's missing context go to standard error, so that
whatever reads the output gets only what is allowed. --json prints them all.`

// A lister is what list and who share.
type lister struct {
	given *caveatContext
	count bool
	limit uint32
}

func newLister(c *cobra.Command) *lister {
	l := &lister{given: contextFlag(c)}
	c.Flags().BoolVar(&l.count, "count", false, "print only how many are allowed")
	c.Flags().Uint32Var(&l.limit, "limit", 0, "stop after this many; 0 for all")
	return l
}

type listPage interface {
	GetIds() []string
	GetConditionalIds() []string
	GetMissing() []string
	GetConditionalMissing() []*rosettev1.Missing
	GetNextCursor() string
	GetCount() *rosettev1.Count
}

func (l *lister) run(cl *client, fetch func(*rosettev1.Page) (listPage, error)) error {
	const pageSize = 20_000
	page, left := &rosettev1.Page{Size: pageSize}, l.limit
	for {
		if l.count {
			page.Size = 1
		} else if l.limit > 0 {
			page.Size = min(left, pageSize)
		}
		r, err := fetch(page)
		if err != nil {
			return err
		} else if l.count {
			c := r.GetCount()
			if cl.print(map[string]uint64{"allowed": c.GetAllowed(), "conditional": c.GetConditional()}, fmt.Sprint(c.GetAllowed())); c.GetConditional() > 0 && !cl.asJSON {
				cl.remark("and %d conditional", c.GetConditional())
			}
			return nil
		}
		for _, id := range r.GetIds() {
			cl.printMatch(answer{ID: id, Access: index.Allowed.String()})
		}
		for i, id := range r.GetConditionalIds() {
			missing := r.GetMissing() // a node of the first release says no more
			if each := r.GetConditionalMissing(); i < len(each) {
				missing = each[i].GetParameters()
			}
			cl.printMatch(answer{ID: id, Access: index.Conditional.String(), Missing: missing})
		}
		left -= uint32(len(r.GetIds()) + len(r.GetConditionalIds()))
		if page.Cursor = r.GetNextCursor(); page.Cursor == "" || l.limit > 0 && left == 0 {
			return nil
		}
	}
}

func listCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "list TYPE PERMISSION SUBJECT",
		Short:   "List the objects on which a subject has a permission",
		Long:    "Prints one id a line.\n\n" + conditionalHelp,
		Example: "  rosette list doc view user:alice --limit 50\n  rosette list doc view user:alice --under project:apollo --count",
	}
	l, under := newLister(c), c.Flags().String("under", "", "only what lies beneath this `object`")
	return clientCommand(c, func(ctx context.Context, cl *client, args []string) error {
		return l.run(cl, func(page *rosettev1.Page) (listPage, error) {
			return cl.Access.ListObjects(ctx, &rosettev1.ListObjectsRequest{
				ObjectType: args[0], Permission: args[1], Subject: args[2], Under: *under,
				Context: l.given.values, Consistency: cl.consistency(), Page: page, Count: l.count,
			})
		})
	})
}

func whoCommand() *cobra.Command {
	c := &cobra.Command{
		Use:   "who OBJECT PERMISSION TYPE",
		Short: "List the subjects that have a permission on an object",
		Long: `Prints one id a line. A wildcard is *, followed by any exceptions to it.
With TYPE#RELATION, it lists usersets.

` + conditionalHelp,
		Example: "  rosette who doc:readme view user\n  rosette who doc:readme view group#member",
	}
	l := newLister(c)
	return clientCommand(c, func(ctx context.Context, cl *client, args []string) error {
		return l.run(cl, func(page *rosettev1.Page) (listPage, error) {
			r, err := cl.Access.ListSubjects(ctx, &rosettev1.ListSubjectsRequest{
				Object: args[0], Permission: args[1], SubjectType: args[2],
				Context: l.given.values, Consistency: cl.consistency(), Page: page, Count: l.count,
			})
			if w := r.GetWildcard(); w != nil && l.count {
				cl.remark("a wildcard gives access to others too")
			} else if w != nil {
				if w.Access == rosettev1.Access_ACCESS_CONDITIONAL && w.Missing == nil {
					w.Missing = r.Missing // from a node of the first release
				}
				cl.printMatch(answer{ID: index.Wildcard, Access: accessOf(w.Access).String(), Except: w.ExceptIds, Missing: w.Missing})
			}
			return r, err
		})
	})
}

func (cl *client) printMatch(a answer) {
	text := a.ID
	if len(a.Except) > 0 {
		text += " except " + strings.Join(a.Except, " ")
	}
	if a.Access == index.Allowed.String() || cl.asJSON {
		cl.print(a, text)
	} else {
		cl.remark("conditional on %s: %s", strings.Join(a.Missing, ", "), text)
	}
}
