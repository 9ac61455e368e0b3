//go:build integration

// Package console_test uses the web console in Chromium, as a person would.
package console_test

import (
	"context"
	"fmt"
	"log"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

// chromium is the browser in which each test opens a tab.
var chromium context.Context

var check = nodetest.Check

func TestMain(m *testing.M) {
	allocator, release := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath("chromium"),
		chromedp.DisableGPU,
		chromedp.Flag("lang", "en-US"),
		// Whatever its own services try, the browser reaches nothing but loopback.
		chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	)...)
	chromium, _ = chromedp.NewContext(allocator)
	if err := chromedp.Do(chromium); err != nil {
		log.Fatalf("start Chromium, which deploy/local/install-packages installs: %v", err)
	}
	defer release()
	m.Run()
	if err := chromedp.Cancel(chromium); err != nil {
		log.Print("close Chromium: ", err)
	}
}

// A tab finds things by what they say. Its methods wait for that, and end the test
// if it does not come.
type tab struct {
	t   *testing.T
	ctx context.Context
}

// newTab fails the test at any exception, breach of the content security policy,
// or other message in the browser's console.
func newTab(t *testing.T) *tab {
	ctx, closeTab := chromedp.NewContext(chromium)
	ctx, cancel := context.WithTimeout(ctx, 3*time.Minute)
	messages, done := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(done)
		for m, err := range messages {
			// The browser also logs the API's refusals, which the page shows.
			refusal := m.Source == "network" && !strings.Contains(m.URL, "/console/")
			if err == nil && !refusal && m.Type != "debug" {
				t.Errorf("the browser says: %s: %s (%s:%d)", m.Type, m.Text, m.URL, m.Line+1)
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		cancel()
		<-done
	})
	b := &tab{t, ctx}
	b.do(chromedp.EmulateViewport(1280, 860))
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	check(b.t, chromedp.Do(b.ctx, steps...))
}

// eval returns the value of an expression, or of the promise that it is, as a string.
func (b *tab) eval(expression string) string {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("Promise.resolve("+expression+").then(String)", chromedp.EvalAwaitPromise))
	check(b.t, err)
	return value
}

// await waits until an expression is true.
func (b *tab) await(format string, args ...any) {
	b.t.Helper()
	expression := fmt.Sprintf(format, args...)
	nodetest.Eventually(b.t, func() error {
		if b.eval("Boolean("+expression+")") != "true" {
			return fmt.Errorf("%s is false, and the page says: %s", expression, b.text())
		}
		return nil
	})
}

func (b *tab) text() string {
	b.t.Helper()
	return strings.Join(strings.Fields(b.eval("document.body.innerText")), " ")
}

// see waits until the page says all of some things. In them, … stands for anything.
func (b *tab) see(phrases ...string) {
	b.t.Helper()
	nodetest.Eventually(b.t, func() error {
		text := b.text()
		if i := slices.IndexFunc(phrases, func(phrase string) bool {
			return !regexp.MustCompile(strings.ReplaceAll(regexp.QuoteMeta(phrase), "…", ".*")).MatchString(text)
		}); i >= 0 {
			return fmt.Errorf("no %q in: %s", phrases[i], text)
		}
		return nil
	})
}

// miss demands that the page does not say something now.
func (b *tab) miss(phrase string) {
	b.t.Helper()
	if text := b.text(); strings.Contains(text, phrase) {
		b.t.Errorf("found %q in: %s", phrase, text)
	}
}

// control is an expression for the first link, button or label that has a name.
func control(name string) string {
	return fmt.Sprintf(`[...document.querySelectorAll("a, button, label")].find(e =>
		(e.ariaLabel ?? e.querySelector(".field > span")?.textContent ?? e.innerText.trim()) === %q)`, name)
}

// click clicks with the mouse, once nothing is loading that could move the control.
// If that changes the address, it waits until the page has been told.
func (b *tab) click(name string) {
	b.t.Helper()
	b.await(`!document.querySelector("[aria-busy]") && %s`, control(name))
	b.eval(`window.told = location.hash, window.onhashchange = () => window.told = location.hash`)
	b.do(chromedp.Click(chromedp.JSPath(control(name))))
	b.await("window.told === location.hash")
}

// fill types values into inputs, in place of what they hold. It takes labels and values.
func (b *tab) fill(pairs ...string) {
	b.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		b.await("%s", control(pair[0]))
		b.eval(fmt.Sprintf("(e => (e.focus(), e.select()))(%s.control)", control(pair[0])))
		_, err := chromedp.Call(b.ctx, input.InsertText, input.InsertTextParams{Text: pair[1]})
		check(b.t, err)
	}
}

// choose sets a control whose picker is the browser's own: a list, or a date.
func (b *tab) choose(label, value string) {
	b.t.Helper()
	b.await("(e => e && (e.value = %[2]q, e.value === %[2]q))(%[1]s?.control)", control(label), value)
	b.eval(fmt.Sprintf(`["input", "change"].map(type => %s.control.dispatchEvent(new Event(type, {bubbles: true})))`, control(label)))
}

func (b *tab) press(keys string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
}

// visit goes to another address of the console that is open, such as "#/audit".
func (b *tab) visit(fragment string) {
	b.t.Helper()
	b.eval(fmt.Sprintf(`new Promise(done => { addEventListener("hashchange", done); location.hash = %q })`, fragment))
}
