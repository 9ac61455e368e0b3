package main

import (
	"context"
	"fmt"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/remote"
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

func (c *caveatContext) Set(text string) error {
	if c.values = new(structpb.Struct); c.values.UnmarshalJSON([]byte(text)) != nil {
		return fmt.Errorf(`%q is not a JSON object like {"hour":9}`, text)
	}
	return nil
}

// An answer is the result of a check, or one result of a lookup.
type answer struct {
	ID      string   `json:"id,omitempty"`
	Access  string   `json:"access"`
	Missing []string `json:"missing,omitempty"`
	Except  []answer `json:"except,omitempty"`
	Token   string   `json:"token,omitempty"`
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
		object, err := index.ParseObject(args[0])
		if err != nil {
			return err
		}
		subject, err := index.ParseSubject(args[2])
		if err != nil {
			return err
		}
		r, err := cl.Permissions.CheckPermission(ctx, &v1.CheckPermissionRequest{
			Consistency: cl.consistency(), Context: given.values,
			Resource: remote.Object(object), Permission: args[1], Subject: remote.Subject(subject),
		})
		if err != nil {
			return err
		}
		access, missing := remote.Access(r.Permissionship), r.PartialCaveatInfo.GetMissingRequiredContext()
		cl.print(answer{Access: access.String(), Missing: missing, Token: r.CheckedAt.GetToken()}, access.String())
		if access == index.Conditional && !cl.asJSON {
			cl.note("it depends on %s: see --context", strings.Join(missing, ", "))
		}
		if access != index.Allowed {
			return errNo
		}
		return nil
	})
}

const conditionalHelp = `Results that depend on a caveat's missing context go to standard error, so that
whatever reads the output gets only what is allowed. --json prints them all.`

func listCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "list TYPE PERMISSION SUBJECT",
		Short:   "List the objects on which a subject has a permission",
		Long:    "Prints one id a line.\n\n" + conditionalHelp,
		Example: "  rosette list doc view user:alice\n  rosette list doc view group:eng#member --at seq:42",
	}
	given := contextFlag(c)
	return clientCommand(c, func(ctx context.Context, cl *client, args []string) error {
		subject, err := index.ParseSubject(args[2])
		if err != nil {
			return err
		}
		for r, err := range remote.Each(cl.Permissions.LookupResources(ctx, &v1.LookupResourcesRequest{
			Consistency: cl.consistency(), Context: given.values,
			ResourceObjectType: args[0], Permission: args[1], Subject: remote.Subject(subject),
		})) {
			if err != nil {
				return err
			}
			cl.printMatch(answer{
				ID: r.ResourceObjectId, Access: remote.LookupAccess(r.Permissionship).String(),
				Missing: r.PartialCaveatInfo.GetMissingRequiredContext(),
			})
		}
		return nil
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
	given := contextFlag(c)
	return clientCommand(c, func(ctx context.Context, cl *client, args []string) error {
		object, err := index.ParseObject(args[0])
		if err != nil {
			return err
		}
		subjectType, relation, _ := strings.Cut(args[2], "#")
		for r, err := range remote.Each(cl.Permissions.LookupSubjects(ctx, &v1.LookupSubjectsRequest{
			Consistency: cl.consistency(), Context: given.values,
			Resource: remote.Object(object), Permission: args[1], SubjectObjectType: subjectType, OptionalSubjectRelation: relation,
		})) {
			if err != nil {
				return err
			}
			match := subjectAnswer(r.Subject, index.Allowed)
			for _, excluded := range r.ExcludedSubjects {
				match.Except = append(match.Except, subjectAnswer(excluded, index.Denied))
			}
			cl.printMatch(match)
		}
		return nil
	})
}

// subjectAnswer describes a subject, whose access is certain unless it is conditional.
func subjectAnswer(s *v1.ResolvedSubject, certain index.Access) answer {
	if remote.LookupAccess(s.GetPermissionship()) == index.Conditional {
		certain = index.Conditional
	}
	return answer{ID: s.GetSubjectObjectId(), Access: certain.String(), Missing: s.GetPartialCaveatInfo().GetMissingRequiredContext()}
}

func (cl *client) printMatch(a answer) {
	var text strings.Builder
	text.WriteString(a.ID)
	for i, except := range a.Except {
		if i == 0 {
			text.WriteString(" except")
		}
		text.WriteString(" " + except.ID)
	}
	if a.Access == index.Allowed.String() || cl.asJSON {
		cl.print(a, text.String())
	} else {
		cl.note("conditional on %s: %s", strings.Join(a.Missing, ", "), &text)
	}
}
