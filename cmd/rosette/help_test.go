package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// invocation finds a command line in a shell's text, up to the shell's own syntax.
var invocation = regexp.MustCompile(`(?m)(?:^|[ (])rosette( [^|>$)\n]*)`)

func TestEveryCommandHasAnExampleWhoseFlagsExist(t *testing.T) {
	walk(rootCommand(), func(c *cobra.Command) {
		shown := !c.Runnable()
		for _, match := range invocation.FindAllStringSubmatch(strings.NewReplacer("\\\n", "", "'", "").Replace(c.Example), -1) {
			used, args, err := rootCommand().Find(strings.Fields(match[1]))
			if err == nil {
				err = used.ParseFlags(args)
			}
			if err != nil || used.HasSubCommands() {
				t.Errorf("%s has the example%s, which is no command: %v", c.CommandPath(), match[0], err)
			}
			shown = shown || strings.HasPrefix(used.CommandPath()+" ", c.CommandPath()+" ")
		}
		if !shown {
			t.Errorf("%s has no example of itself", c.CommandPath())
		}
	})
}
