package peer

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptrace"
	"strings"
	"sync/atomic"
	"time"
)

// ErrNotSent marks the failure of a call that certainly did not reach its peer.
var ErrNotSent = errors.New("the peer cannot be reached")

// Calls are requests between nodes, as HTTP over one channel.
type Calls struct {
	server *http.Server
	client *http.Transport
}

// Calls starts serving calls.
func (n *Network) Calls(mux *http.ServeMux) *Calls {
	channel := n.Channel("calls")
	c := &Calls{server: &http.Server{Handler: mux, ReadHeaderTimeout: time.Minute}}
	c.client = &http.Transport{
		MaxIdleConnsPerHost: 64, IdleConnTimeout: time.Minute, DisableCompression: true,
		DialContext: func(ctx context.Context, _, host string) (net.Conn, error) {
			name, _ := hex.DecodeString(strings.TrimSuffix(host, ":80"))
			member, address, _ := strings.Cut(string(name), " ")
			conn, err := channel.Connect(ctx, Destination{member, address})
			if err != nil {
				return nil, fmt.Errorf("%w: %w", ErrNotSent, err)
			}
			return conn, nil
		},
	}
	go func() { _ = c.server.Serve(channel) }() // until Close
	return c
}

// post sends a request, and returns the response for the caller to close.
func (c *Calls) post(ctx context.Context, to Destination, path string, body []byte) (*http.Response, error) {
	// Connections are pooled by host, so the host spells out the destination.
	url := "http://" + hex.EncodeToString([]byte(to.Member+" "+to.Address)) + path
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := c.client.RoundTrip(request)
	if err != nil && !connected.Load() && !errors.Is(err, ErrNotSent) {
		err = fmt.Errorf("%w: %w", ErrNotSent, err)
	}
	return response, err
}

// Close stops serving, and closes every connection.
func (c *Calls) Close() error {
	c.client.CloseIdleConnections()
	return c.server.Close()
}
