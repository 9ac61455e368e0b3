package main

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// choices annotates a flag with the values for a shell to offer.
const choices = "choices"

func offer(f *pflag.FlagSet, flag string, values ...string) {
	_ = f.SetAnnotation(flag, choices, values) // it has just been defined
}

// addCompletion adds the command that prints a shell's script, and tells that
// script where files make sense. Left alone, a shell would offer them everywhere.
func addCompletion(root *cobra.Command) {
	root.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	walk(root, func(c *cobra.Command) {
		c.ValidArgsFunction = completeArgument
		c.Flags().VisitAll(func(f *pflag.Flag) {
			kind, _ := pflag.UnquoteUsage(f)
			_ = c.RegisterFlagCompletionFunc(f.Name, cobra.FixedCompletions(f.Annotations[choices], directiveFor(kind))) // once for each
		})
	})
	root.InitDefaultCompletionCmd()
	completion, _, _ := root.Find([]string{"completion"})
	for _, shell := range completion.Commands() {
		shell.Example = map[string]string{
			"bash":       "  source <(rosette completion bash)",
			"zsh":        "  source <(rosette completion zsh)",
			"fish":       "  rosette completion fish | source",
			"powershell": "  rosette completion powershell | Out-String | Invoke-Expression",
		}[shell.Name()]
	}
}

// completeArgument goes by the name that the usage line gives the next argument.
func completeArgument(c *cobra.Command, given []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
	var kind string
	if names := strings.Fields(c.Use)[1:]; len(given) < len(names) {
		kind = names[len(given)]
	} else if strings.HasSuffix(c.Use, "...") {
		kind = names[len(names)-1]
	}
	return nil, directiveFor(strings.TrimSuffix(kind, "..."))
}

func directiveFor(kind string) cobra.ShellCompDirective {
	switch kind {
	case "file", "FILE":
		return cobra.ShellCompDirectiveDefault
	case "directory", "DIR":
		return cobra.ShellCompDirectiveFilterDirs
	}
	return cobra.ShellCompDirectiveNoFileComp
}

func walk(c *cobra.Command, visit func(*cobra.Command)) {
	visit(c)
	for _, child := range c.Commands() {
		walk(child, visit)
	}
}
