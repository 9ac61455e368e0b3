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
	root.AddCommand(
		serveCommand(), demoCommand(), importCommand(), exportCommand(),
		checkCommand(), listCommand(), whoCommand(), validateCommand(), versionCommand(),
	)
	return root
}

func environmentName(flag string) string {
	return "ROSETTE_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// readEnvironment fills in the flags that were not given.
func readEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(f *pflag.Flag) {
		name := environmentName(f.Name)
		if value := os.Getenv(name); value != "" && !f.Changed && f.Name != "help" && f.Name != "version" {
			if bad := f.Value.Set(value); bad != nil {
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
	return strings.Replace(err.Error(), rpcError.Error(), message, 1)
}
