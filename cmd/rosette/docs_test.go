package main

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func TestTutorialPrintsWhatItShows(t *testing.T) {
	followPage(t, serveIn(t, t.TempDir()), "docs/start/tutorial.md")
}

func TestReadmePrintsWhatItShows(t *testing.T) {
	followPage(t, serveIn(t, t.TempDir()), "README.md")
}

// followPage saves the files that a page gives, runs its commands, and expects its output.
func followPage(t *testing.T, node *process, name string) {
	page := strings.ReplaceAll(readFile(t, name), "127.0.0.1:8443", node.httpAddr)
	for _, file := range regexp.MustCompile("(?s)as\\s`([\\w.]+)`:\n\n```\\w*\n(.*?)```").FindAllStringSubmatch(page, -1) {
		check(t, os.WriteFile(filepath.Join(node.Dir, file[1]), []byte(file[2]), 0o600))
	}
	var script, want string
	for _, block := range regexp.MustCompile("(?s)```console\n(.*?)```").FindAllStringSubmatch(page, -1) {
		for line := range strings.Lines(block[1]) {
			if command, ok := strings.CutPrefix(line, "$ "); ok {
				script, want = script+"echo '$'\n"+command, want+"\\$\n"
			} else if line == "…\n" {
				want += "(?:[^$].*\n)+"
			} else {
				want += strings.ReplaceAll(regexp.QuoteMeta(line), "…", ".+")
			}
		}
	}
	shell := exec.Command("sh", "-c", script+"true")
	shell.Dir, shell.Env = node.Dir, append(os.Environ(), "ROSETTE_ENDPOINT="+node.endpoint)
	got, err := shell.CombinedOutput()
	if err != nil || script == "" || !regexp.MustCompile(`\A`+want+`\z`).Match(got) {
		t.Errorf("%s: %v; it printed:\n%s", name, err, got)
	}
}

func TestConfigurationHasEveryFlagAndNoOther(t *testing.T) {
	flags, named := serveCommand().Flags(), map[string]bool{}
	for _, row := range regexp.MustCompile("(?m)^\\| `--[^|]*").FindAllString(readFile(t, "docs/reference/configuration.md"), -1) {
		for _, name := range regexp.MustCompile("--([a-z-]+)").FindAllStringSubmatch(row, -1) {
			if named[name[1]] = true; flags.Lookup(name[1]) == nil {
				t.Errorf("there is no flag %s", name[0])
			}
		}
	}
	flags.VisitAll(func(f *pflag.Flag) {
		if !named[f.Name] {
			t.Errorf("--%s is not described", f.Name)
		}
	})
}

func TestLinksOfTheManualLeadSomewhere(t *testing.T) {
	var names []string
	for _, pattern := range []string{"*.md", "docs/*.md", "docs/*/*.md", "examples/*.md"} {
		found, err := filepath.Glob("../../" + pattern)
		check(t, err)
		names = append(names, found...)
	}
	punctuation := regexp.MustCompile(`[^\w\n# -]`)
	for _, name := range names {
		name = strings.TrimPrefix(name, "../../")
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(#[^)]+)?\)`).FindAllStringSubmatch(readFile(t, name), -1) {
			target := filepath.Join(filepath.Dir(name), cmp.Or(link[1], filepath.Base(name)))
			if _, err := os.Stat(filepath.Join("..", "..", target)); err != nil {
				t.Errorf("%s: %v", name, err)
			} else if link[2] != "" {
				anchors := strings.NewReplacer("# ", "#", " ", "-").Replace(punctuation.ReplaceAllString(strings.ToLower(readFile(t, target)), ""))
				if !strings.Contains(anchors, link[2]+"\n") {
					t.Errorf("%s: %s has no heading %s", name, target, link[2])
				}
			}
		}
	}
}
