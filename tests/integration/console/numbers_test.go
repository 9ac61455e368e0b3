//go:build integration

package console_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/rosette-index/rosette/internal/server/console"
)

func TestContextIsSentDigitForDigit(t *testing.T) {
	mux := http.NewServeMux()
	console.Register(mux)
	files := httptest.NewServer(mux)
	t.Cleanup(files.Close)
	b := newTab(t)
	b.do(chromedp.Navigate(files.URL))
	sent := b.eval(`Promise.all([import("./core/api.js"), import("./core/question.js")]).then(([{ Api }, { circumstances }]) => {
		window.fetch = async (_, { body }) => new Response(JSON.stringify(body));
		const request = circumstances(new URLSearchParams({ context: '{"n": 1234567890123456789}' }));
		return new Api("key", "", new AbortController().signal, () => {}).read("POST check", request);
	})`)
	if !strings.Contains(sent, `"context":{"n": 1234567890123456789}`) {
		t.Errorf("the console sent %s", sent)
	}
}
