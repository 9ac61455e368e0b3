package web

import (
	"net/http"
	"net/http/pprof"

	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/server/service"
)

// profiles serves Go's profiles to the root key. It leaves out the command line,
// which may hold that key, or Kafka's password.
func profiles(s *service.Service) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		caller, err := s.Authenticate(r.Header.Values("Authorization"), nil)
		if err == nil {
			err = caller.Require(catalog.Root)
		}
		if err != nil {
			fail(w, err)
			return
		}
		mux.ServeHTTP(w, r)
	})
}
