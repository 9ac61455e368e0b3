package topic

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/segmentio/kafka-go/protocol/saslauthenticate"
	"github.com/segmentio/kafka-go/protocol/saslhandshake"
	"github.com/segmentio/kafka-go/sasl"
)

const (
	dialTimeout = 3 * time.Second
	// requestTimeout is how long a broker may take, including any wait asked of it.
	requestTimeout = 10 * time.Second
)

// A conn is a connection to a broker, which carries one request at a time.
type conn struct {
	wire *protocol.Conn
	// A broker hangs up on a request that comes after the SASL session has expired.
	// So none is sent after retires, unless that is zero, and a new connection signs in.
	retires time.Time
	// A broker reads nothing from a connection that it has throttled until then.
	muted time.Time
	idle  *time.Timer
}

func dial(ctx context.Context, address string, secure *tls.Config, login sasl.Mechanism) (*conn, error) {
	open := (&net.Dialer{}).DialContext
	if secure != nil {
		open = (&tls.Dialer{Config: secure}).DialContext
	}
	dialing, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	socket, err := open(dialing, "tcp", address)
	if err != nil {
		return nil, err
	}
	c := &conn{wire: protocol.NewConn(socket, "rosette")}
	if err = c.agreeOnVersions(dialing); err == nil && login != nil {
		if err = c.signIn(ctx, login); err != nil {
			err = fmt.Errorf("sign in by %s: %w", login.Name(), err)
		}
	}
	if err != nil {
		c.close()
		return nil, fmt.Errorf("broker %s: %w", address, err)
	}
	return c, nil
}

func (c *conn) close() { _ = c.wire.Close() } // nothing is left to send

func (c *conn) retired() bool { return !c.retires.IsZero() && time.Now().After(c.retires) }

// exchange sends a request and reads its answer. After an error the connection is of no use.
func (c *conn) exchange(ctx context.Context, request protocol.Message) (protocol.Message, error) {
	if err := c.wire.SetDeadline(time.Now().Add(requestTimeout)); err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, c.close)
	response, err := c.wire.RoundTrip(request)
	if !stop() {
		return nil, ctx.Err()
	}
	return response, err
}

func (c *conn) agreeOnVersions(ctx context.Context) error {
	message, err := c.exchange(ctx, &apiversions.Request{})
	if err != nil {
		return err
	}
	r, versions := message.(*apiversions.Response), map[protocol.ApiKey]int16{}
	for _, offered := range r.ApiKeys {
		key := protocol.ApiKey(offered.ApiKey)
		versions[key] = key.SelectVersion(offered.MinVersion, offered.MaxVersion)
	}
	c.wire.SetVersions(versions)
	return kafkaError(r.ErrorCode)
}

func (c *conn) signIn(ctx context.Context, login sasl.Mechanism) error {
	message, err := c.exchange(ctx, &saslhandshake.Request{Mechanism: login.Name()})
	if err != nil {
		return err
	} else if r := message.(*saslhandshake.Response); r.ErrorCode != 0 {
		return fmt.Errorf("%w; it offers %v", kafkaError(r.ErrorCode), r.Mechanisms)
	}
	dialogue, ours, err := login.Start(ctx)
	for done := false; !done && err == nil; {
		sent := time.Now()
		if message, err = c.exchange(ctx, &saslauthenticate.Request{AuthBytes: ours}); err != nil {
			return err
		}
		r := message.(*saslauthenticate.Response)
		if r.ErrorCode != 0 {
			return fmt.Errorf("%w: %.200s", kafkaError(r.ErrorCode), r.ErrorMessage)
		} else if r.SessionLifetimeMs > 0 {
			const longest = 24 * time.Hour // a token may claim more than a Duration holds
			c.retires = sent.Add(time.Duration(min(r.SessionLifetimeMs, longest.Milliseconds())) * time.Millisecond * 3 / 4)
		}
		done, ours, err = dialogue.Next(ctx, r.AuthBytes)
	}
	return err
}
