// Rosette is a replicated permission index. This command is its server and its client.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	_ "time/tzdata" // caveats may name time zones, and every replica must know the same ones

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// errNo is a plain no: the command has said all that there is, and exits with 1.
var errNo = errors.New("the answer is no")

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	switch err := rootCommand().ExecuteContext(ctx); {
	case err == nil:
		return 0
	case errors.Is(err, errNo):
		return 1
	default:
		fmt.Fprintln(os.Stderr, "rosette:", describe(err))
		return 2
	}
}

func rootCommand() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "rosette",
		Short: "A permission index: checks and lookups over deep and huge groups",
		Long: `Rosette is a permission index: checks and lookups over deep and huge groups.

Every flag can be set in the environment instead: --data-dir as ROSETTE_DATA_DIR.
Commands exit with 0 on success, 1 when the answer is no, and 2 on an error.`,
		Example:           "  rosette demo",
		SilenceErrors:     true,
		SilenceUsage:      true,
		Version:           version(),
		PersistentPreRunE: func(c *cobra.Command, _ []string) error { return readEnvironment(c.Flags()) },
	}
	root.SetFlagErrorFunc(func(c *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, c.CommandPath())
	})
	for _, section := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Ask", []*cobra.Command{checkCommand(), explainCommand(), listCommand(), whoCommand(), compareCommand()}},
		{"Change", []*cobra.Command{importCommand(), exportCommand(), produceCommand(), validateCommand()}},
		{"Review", []*cobra.Command{simulateCommand(), diffCommand(), proposalCommand(), schemaCommand(), auditCommand()}},
		{"Run", []*cobra.Command{
			demoCommand(), serveCommand(), statusCommand(), ingestCommand(), tenantCommand(), keyCommand(),
			nodeCommand(), shardCommand(), verifyCommand(), backupCommand(), restoreCommand(), certsCommand(),
		}},
	} {
		root.AddGroup(&cobra.Group{ID: section.title, Title: section.title + ":"})
		for _, c := range section.commands {
			c.GroupID = section.title
			root.AddCommand(c)
		}
	}
	root.AddCommand(versionCommand())
	addCompletion(root)
	root.InitDefaultHelpCmd()
	help, _, _ := root.Find([]string{"help"})
	help.Example = "  rosette help tenant move"
	return root
}

// group returns a command that only holds others, and shows an example of each.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	c := &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: func(c *cobra.Command, _ []string) error { return c.Help() }}
	c.AddCommand(commands...)
	var examples []string
	for _, child := range commands {
		for line := range strings.SplitSeq(child.Example, "\n") {
			if strings.Contains(line, child.CommandPath()) {
				examples = append(examples, line)
				break
			}
		}
	}
	c.Example = strings.Join(examples, "\n")
	return c
}

func environmentName(flag string) string {
	return "ROSETTE_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// notFromEnvironment annotates a flag whose name means something else there.
const notFromEnvironment = "not-from-environment"

// readEnvironment fills in the flags that were not given.
func readEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(f *pflag.Flag) {
		name := environmentName(f.Name)
		_, ignored := f.Annotations[notFromEnvironment]
		if value := os.Getenv(name); value != "" && !ignored && !f.Changed && f.Name != "help" && f.Name != "version" {
			if bad := flags.Set(f.Name, value); bad != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", name, bad))
			}
		}
	})
	return err
}

// arguments demands as many arguments as a command's usage line names. A last
// one that ends in dots may repeat.
func arguments(c *cobra.Command, args []string) error {
	want := len(strings.Fields(c.Use)) - 1
	if len(args) == want || len(args) > want && strings.HasSuffix(c.Use, "...") {
		return nil
	}
	return fmt.Errorf("usage: %s %s; see %s --help", c.Parent().CommandPath(), c.Use, c.CommandPath())
}

// describe returns an error's text without gRPC's wrapping.
func describe(err error) string {
	var rpcError interface {
		error
		GRPCStatus() *status.Status
	}
	if !errors.As(err, &rpcError) {
		return err.Error()
	}
	message := rpcError.GRPCStatus().Message()
	if _, cause, ok := strings.Cut(message, "Error while dialing: "); ok {
		message = "cannot reach the server: " + strings.Trim(cause, `"`) + "; is it running, and is --endpoint right?"
	}
	if rpcError.GRPCStatus().Code() == codes.DeadlineExceeded && !strings.Contains(message, "deadline") {
		message = "the deadline passed"
	}
	return strings.Replace(err.Error(), rpcError.Error(), message, 1)
}
