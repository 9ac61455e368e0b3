//go:build integration

package console_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/rosette-index/rosette/internal/server/console"
)

// These are the cases that no page reaches at will. Each is the body of a function of the module, m.
var moduleCases = []struct{ name, module, body, want string }{
	{"a late answer does not replace a newer one", "ui/region.js", `
		const region = new m.Region(), late = Promise.withResolvers();
		const first = region.load(() => late.promise), busy = region.element.ariaBusy;
		await region.load(async () => "new");
		late.resolve("old");
		return [busy, await first, region.element.textContent, region.element.ariaBusy]`,
		`["true",false,"new",null]`},
	{"a context may look like an expiry", "core/tuple.js", `
		return ['[c:{"a":"][expiration:1"}]', '[c:{"a":[1]}][expiration:2030-01-01T00:00:00Z]', "[expiration:2030-01-01T00:00:00Z]"]
			.map(conditions => m.parseTuple("doc:a#viewer@team:b#member" + conditions)).map(t => [t.caveat, t.expires])`,
		`[["c:{\"a\":\"][expiration:1\"}",null],["c:{\"a\":[1]}","2030-01-01T00:00:00Z"],[null,"2030-01-01T00:00:00Z"]]`},
	{"a proof of an intersection branches", "core/tree.js", `
		const tuples = [["doc:a", "team:b#member"], ["team:b", "user:c"], ["doc:a", "user:c"]].map(([object, subject]) => ({object, subject}));
		return m.layOut(tuples).vertices.map(v => [v.name, v.row, v.column])`,
		`[["doc:a",0,0.5],["team:b",1,0],["user:c",2,0],["user:c",1,1]]`},
	{"a diff keeps what it can", "core/diff.js", `
		return m.diff("a\nb\nc\nd\ne", "a\nx\nc\ne\ne").map(line => line.change[0] + line.text).join(" ")`,
		`"ka rb ax kc rd ae ke"`},
	{"quantiles are interpolated", "core/histogram.js", `
		const text = [["1e-05", 0], ["1", 50], ["3", 90], ["+Inf", 100]].map(([le, n]) => 'rosette_request_seconds_bucket{method="Check",le="' + le + '"} ' + n);
		const h = m.requestHistograms(text.join("\n")).get("Check");
		return [m.quantile(h, 0.7), m.quantile(h, 0.99), m.quantile(m.combine([h], [h]), 0.5)]`,
		`[2,3,null]`},
}

func TestModules(t *testing.T) {
	mux := http.NewServeMux()
	console.Register(mux)
	files := httptest.NewServer(mux)
	t.Cleanup(files.Close)
	b := newTab(t)
	b.do(chromedp.Navigate(files.URL))
	for _, c := range moduleCases {
		if got := b.eval(fmt.Sprintf(`import("./%s").then(async m => {%s}).then(JSON.stringify)`, c.module, c.body)); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}
