// Package console serves the web console. It is static files, which need no key:
// the browser fetches all that they show from the JSON routes, with the user's.
//
// The files are served as they are written. Under static, pages has a module for
// each page, ui what pages are made of, and core what touches no element.
package console

import (
	"embed"
	"net/http"
	"path"
	"strings"
)

// Path is where the console is served.
const Path = "/console/"

//go:embed static
var files embed.FS

// The page holds a key and shows what strangers wrote. With no Trusted Types policy
// allowed, even its own scripts cannot turn a string into markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// Register adds the console's routes.
func Register(mux *http.ServeMux) {
	mux.Handle("GET /{$}", http.RedirectHandler(Path, http.StatusFound))
	mux.HandleFunc("GET "+Path+"{name...}", serve)
}

func serve(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", policy)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "no-referrer")
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Cache-Control", "no-cache") // or an upgrade would mix old modules with new
	if name := r.PathValue("name"); strings.HasSuffix(name, "/") {
		http.NotFound(w, r) // and not a listing
	} else {
		http.ServeFileFS(w, r, files, path.Join("static", name))
	}
}
