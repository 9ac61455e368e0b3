//go:build integration

package console_test

import (
	"bufio"
	"errors"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

var screenshots = flag.String("screenshots", "", "a directory in which to save each page, light and dark")

func (b *tab) photograph(name string) {
	b.t.Helper()
	if *screenshots == "" {
		return
	}
	b.await(`!document.querySelector("[aria-busy]")`)
	for _, scheme := range []string{"dark", "light"} {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		check(b.t, err)
		png, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
		check(b.t, err)
		check(b.t, os.WriteFile(filepath.Join(*screenshots, name+"-"+scheme+".png"), png, 0o644))
	}
}

// startDemo runs rosette demo --serve, and returns the link that it prints.
func startDemo(t *testing.T) string {
	program := filepath.Join(t.TempDir(), "rosette")
	build := exec.Command("go", "build", "-o", program, "../../../cmd/rosette")
	build.Stderr = t.Output()
	check(t, build.Run())

	demo := exec.Command(program, "demo", "--serve", "--grpc-addr=127.0.0.1:0", "--http-addr=127.0.0.1:0")
	demo.Stderr = t.Output()
	out, err := demo.StdoutPipe()
	check(t, errors.Join(err, demo.Start()))
	t.Cleanup(func() { check(t, errors.Join(demo.Process.Signal(os.Interrupt), demo.Wait())) })
	for lines := bufio.NewScanner(out); lines.Scan(); {
		if line := strings.TrimSpace(lines.Text()); strings.HasPrefix(line, "http://") {
			return line
		}
	}
	t.Fatal("the demo printed no link")
	return ""
}

func TestDemoFillsEveryPage(t *testing.T) {
	link := startDemo(t)
	b := newTab(t)
	shows := func(name string, phrases ...string) {
		t.Helper()
		b.see(phrases...)
		b.photograph(name)
	}
	b.do(chromedp.Navigate(link))
	shows("who", "of type user with view on doc:roadmap", "1 more if a caveat holds")
	b.visit("#/reach?subject=user:bob&type=doc&permission=view")
	shows("reach", "of type doc on which user:bob has view", "1 to 40")
	b.click("doc:roadmap")
	shows("why", "Allowed", "team:storage has member user:bob")
	b.click("Revoke member of team:platform for team:databases#member")
	b.fill("Reason", "Databases moves to its own department")
	b.click("Preview")
	shows("change", "Loses view 3 users")
	b.visit("#/why?object=doc:roadmap&permission=view&subject=user:alice")
	shows("why-denied", "Denied", "Where a grant would help")
	b.visit("#/why?object=doc:roadmap&permission=view&subject=user:eve")
	shows("why-banned", "An exclusion applies")
	b.click("Approvals")
	b.click("Show who gains and loses")
	shows("approvals", "org:acme#admin@user:bob", "Gains edit 1 user")
	b.click("Schema")
	b.click("Show changes from 1")
	b.await(`[...document.querySelectorAll("ins")].some(line => line.textContent.includes("@privileged"))`)
	b.photograph("schema")
	b.click("Audit log")
	shows("audit", "is intact", "Conflict of interest")
	b.click("Cluster")
	b.await(`/^\d/.test(document.querySelector(".tiles div:last-child dd")?.textContent)`)
	if *screenshots != "" { // the chart gains a point every two seconds
		b.await(`document.querySelector(".series").getAttribute("d").split("L").length > 10`)
	}
	shows("cluster", "settled", "No topic is being followed")
	b.click("Versions and shadow")
	shows("rollout", "Version 2 has been tried on 50%", "default doc#view", "Only those who may edit")
	b.click("Sign out")
	shows("signin", "Sign in")
}
