package topic

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/segmentio/kafka-go/sasl"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

// A Bearer signs in by SASL's OAUTHBEARER (RFC 7628). Its errors never quote a token.
type Bearer struct {
	file       string // or else
	client     *clientcredentials.Config
	extensions string

	mu      sync.Mutex // held while the endpoint is asked, so that connections share its answer
	token   string
	expiry  time.Time
	failure error // of the last request to the endpoint
	renewal time.Time
}

// These are what a broker takes.
var (
	tokenForm     = regexp.MustCompile(`^[-_~+/.a-zA-Z0-9]+=*$`)
	extensionForm = regexp.MustCompile(`^[A-Za-z]+=[ -~]+$`)
)

// NewBearer returns a mechanism that reads its token from a file at each sign-in or,
// without one, gets it as an OAuth client. Each extension is NAME=VALUE.
func NewBearer(file string, client *clientcredentials.Config, extensions []string) (*Bearer, error) {
	b := &Bearer{file: file, client: client}
	for _, e := range extensions {
		if !extensionForm.MatchString(e) || strings.HasPrefix(e, "auth=") {
			return nil, fmt.Errorf(`the SASL extension %.40q is not NAME=VALUE, with a name of letters that is not "auth"`, e)
		}
		b.extensions += e + "\x01"
	}
	if file != "" {
		return b, nil
	}
	u, err := url.Parse(client.TokenURL)
	if err != nil || u.Host == "" || u.Scheme != "https" && (u.Scheme != "http" || u.Hostname() != "localhost" && !net.ParseIP(u.Hostname()).IsLoopback()) {
		return nil, errors.New("the token endpoint is sent the client's secret, so its URL must be https, or http on loopback")
	}
	return b, nil
}

// Name returns the mechanism's.
func (*Bearer) Name() string { return "OAUTHBEARER" }

// Start returns the only message that the client sends.
func (b *Bearer) Start(ctx context.Context) (sasl.StateMachine, []byte, error) {
	token, err := b.current(ctx)
	if err != nil {
		return nil, nil, err
	} else if !tokenForm.MatchString(token) {
		return nil, nil, errors.New("the token is empty, or has characters that a bearer token cannot have")
	}
	return b, []byte("n,,\x01auth=Bearer " + token + "\x01" + b.extensions + "\x01"), nil
}

// retryPause is how long the endpoint is left alone after a failure or a refused token.
const retryPause = time.Second

// Next takes the broker's verdict, which is empty unless it is a refusal.
func (b *Bearer) Next(_ context.Context, verdict []byte) (done bool, response []byte, err error) {
	if len(verdict) == 0 {
		return true, nil, nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if soon := time.Now().Add(retryPause); soon.Before(b.renewal) {
		b.renewal = soon
	}
	return false, nil, fmt.Errorf("the broker refused the token: %.200s", verdict)
}

func (b *Bearer) current(ctx context.Context) (string, error) {
	if b.file != "" {
		text, err := os.ReadFile(b.file)
		return strings.TrimSpace(string(text)), err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Now().After(b.renewal) {
		b.renew(context.WithoutCancel(ctx))
	}
	if b.failure != nil && time.Now().After(b.expiry) {
		return "", b.failure
	}
	return b.token, nil
}

// renew gets a token, and plans to get the next halfway through its life. That leaves
// the other half for an endpoint that is failing to recover.
func (b *Bearer) renew(ctx context.Context) {
	web := &http.Client{Timeout: requestTimeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	t, err := b.client.Token(context.WithValue(ctx, oauth2.HTTPClient, web))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok { // which quotes the whole answer
		err = fmt.Errorf("it answered %s %.100s", refusal.Response.Status, refusal.ErrorCode)
	}
	if err != nil {
		b.failure, b.renewal = fmt.Errorf("the token endpoint: %w", err), time.Now().Add(retryPause)
		return
	}
	if b.token, b.expiry, b.failure = t.AccessToken, t.Expiry, nil; t.Expiry.IsZero() {
		b.expiry = time.Now().Add(time.Minute)
	}
	b.renewal = time.Now().Add(time.Until(b.expiry) / 2)
}
