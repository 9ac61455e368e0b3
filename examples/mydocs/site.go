package main

import (
	_ "embed"
	"errors"
	"html/template"
	"log"
	"net/http"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/client"
)

const pageSize = 5

//go:embed page.html
var pageHTML string

var pageTemplate = template.Must(template.New("page").Parse(pageHTML))

type view struct {
	client.Page
	User      string
	Restarted bool
}

func site(rosette *client.Client) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /users/{user}", func(w http.ResponseWriter, r *http.Request) {
		v := view{User: r.PathValue("user")} // a real site takes it from the session
		fetch := func(cursor string) (client.Page, error) {
			return rosette.ObjectsPage(r.Context(), "doc", "view", "user:"+v.User, cursor, client.PageSize(pageSize))
		}

		// The cursor pins the first page's revision, so the site keeps no state.
		// That makes the list a snapshot: opening a document needs its own check.
		var err error
		v.Page, err = fetch(r.FormValue("cursor"))
		if v.Restarted = errors.Is(err, client.ErrCursor); v.Restarted {
			v.Page, err = fetch("")
		}
		switch {
		case status.Code(err) == codes.InvalidArgument:
			http.Error(w, "There is no such user.", http.StatusNotFound)
		case err != nil: // never an empty list, which would pass for an answer
			log.Print("listing documents: ", err)
			http.Error(w, "Your documents cannot be listed just now.", http.StatusServiceUnavailable)
		default:
			w.Header().Set("Cache-Control", "no-store")
			if err := pageTemplate.Execute(w, v); err != nil {
				log.Print("writing the page: ", err)
			}
		}
	})
	return mux
}
