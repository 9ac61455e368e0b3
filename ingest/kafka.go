package ingest

import (
	"crypto/tls"
	"errors"
	"fmt"
	"strings"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/rosette-index/rosette/ingest/internal/kafka/topic"
)

// Kafka says where a changelog's topic is, and how to reach it.
type Kafka struct {
	Brokers []string // host:port
	Topic   string
	TLS     *tls.Config // nil for none

	Mechanism          string // of SASL: PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER, or empty for none
	Username, Password string // for OAUTHBEARER, the client's id and secret
	OAuth              OAuth

	// Heartbeats has a feed count as current only as of the time that the topic's
	// heartbeats vouch for, so that a producer that has died is not taken for a quiet one.
	Heartbeats bool
	// Compression is a producer's: none, gzip, snappy, lz4 or zstd. Empty means snappy.
	Compression string

	shared *topic.Topic
}

// OAuth says where OAUTHBEARER's tokens come from: an endpoint, or a file.
type OAuth struct {
	// TokenURL is asked for tokens with Scopes, by the client credentials grant.
	TokenURL string
	Scopes   []string
	// TokenFile is read at each sign-in, so another program can keep it fresh.
	TokenFile string
	// Extensions are sent to the broker with the token. Each is NAME=VALUE.
	Extensions []string
}

// Shared returns a copy whose feeds and producers have their connections, their tokens
// and what they learn of the topic in common. Where it reaches can no longer be changed.
func (k Kafka) Shared() (_ Kafka, err error) {
	if k.shared = nil; k.given() {
		k.shared, err = k.client()
	}
	return k, err
}

func (k Kafka) given() bool { return len(k.Brokers) > 0 || k.Topic != "" || k.Heartbeats }

func (k Kafka) client() (*topic.Topic, error) {
	if k.shared != nil {
		return k.shared, nil
	} else if len(k.Brokers) == 0 || k.Topic == "" {
		return nil, errors.New("both Kafka's brokers and its topic must be given")
	}
	login, err := k.login()
	if err != nil {
		return nil, err
	}
	return topic.New(k.Brokers, k.Topic, k.TLS, login), nil
}

func (k Kafka) login() (sasl.Mechanism, error) {
	mechanism, o := strings.ToUpper(k.Mechanism), k.OAuth
	switch {
	case mechanism == "OAUTHBEARER":
		return k.bearer()
	case o.TokenURL+o.TokenFile != "" || len(o.Scopes)+len(o.Extensions) > 0:
		return nil, errors.New("OAuth's settings need the SASL mechanism OAUTHBEARER")
	case (mechanism == "") != (k.Username == ""):
		return nil, errors.New("a SASL mechanism and a user name must be given together")
	case mechanism == "":
		return nil, nil
	case mechanism == "PLAIN":
		return plain.Mechanism{Username: k.Username, Password: k.Password}, nil
	case mechanism == "SCRAM-SHA-256":
		return scram.Mechanism(scram.SHA256, k.Username, k.Password)
	case mechanism == "SCRAM-SHA-512":
		return scram.Mechanism(scram.SHA512, k.Username, k.Password)
	}
	return nil, fmt.Errorf("unknown SASL mechanism %q: use PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER", k.Mechanism)
}

func (k Kafka) bearer() (sasl.Mechanism, error) {
	o := k.OAuth
	switch {
	case (o.TokenURL == "") == (o.TokenFile == ""):
		return nil, errors.New("OAUTHBEARER needs either a token endpoint or a token file")
	case o.TokenURL != "" && (k.Username == "" || k.Password == ""):
		return nil, errors.New("a token endpoint needs the client's id and secret, as the user name and the password")
	case o.TokenFile != "" && (k.Username+k.Password != "" || len(o.Scopes) > 0):
		return nil, errors.New("a token file goes with no user name, password or scope")
	}
	client := &clientcredentials.Config{TokenURL: o.TokenURL, ClientID: k.Username, ClientSecret: k.Password, Scopes: o.Scopes}
	return topic.NewBearer(o.TokenFile, client, o.Extensions)
}
