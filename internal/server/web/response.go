package web

import (
	"errors"
	"net/http"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	rpccode "google.golang.org/genproto/googleapis/rpc/code"
	"google.golang.org/genproto/googleapis/rpc/errdetails"

	"github.com/rosette-index/rosette/internal/server/rpc"
	"github.com/rosette-index/rosette/internal/wire/protocol"
)

// A problem is the body of every error.
type problem struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// problemOf returns an error's HTTP status, and a code that is Rosette's reason
// for it or else gRPC's.
func problemOf(err error) (int, problem) {
	s := rpc.Status(err)
	p := problem{rpccode.Code(s.Code()).String(), s.Message()}
	for _, detail := range s.Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok && info.Domain == protocol.Domain {
			p.Code = info.Reason
		}
	}
	if p.Code == "WRONG_KEY" { // over gRPC it is PermissionDenied, as with SpiceDB
		return http.StatusUnauthorized, p
	}
	return httpStatus(err), p
}

func httpStatus(err error) int {
	if errors.Is(err, errBodyTooLarge) {
		return http.StatusRequestEntityTooLarge
	}
	return runtime.HTTPStatusFromCode(rpc.Status(err).Code())
}

func fail(w http.ResponseWriter, err error) {
	code, p := problemOf(err)
	challenge(w, code)
	identifyFailure(w, err)
	reply(w, code, p)
}

func challenge(w http.ResponseWriter, code int) {
	if code == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", `Bearer realm="rosette"`)
	}
}

var replyFormat = json.JoinOptions(jsontext.AllowInvalidUTF8(true), jsontext.EscapeForHTML(true), json.Deterministic(true))

func reply(w http.ResponseWriter, code int, value any) {
	body, err := json.Marshal(value, replyFormat)
	if err != nil {
		http.Error(w, "the response cannot be encoded", http.StatusInternalServerError)
		return
	}
	send(w, code, append(body, '\n'))
}

// Every response shares these values, which net/http only reads.
var jsonType, noSniff = []string{"application/json"}, []string{"nosniff"}

func send(w http.ResponseWriter, code int, body []byte) {
	headers := w.Header()
	headers["Content-Type"], headers["X-Content-Type-Options"] = jsonType, noSniff
	w.WriteHeader(code)
	_, _ = w.Write(body) // the client has gone
}
