package main

import (
	"fmt"
	"math"
	"strconv"

	"github.com/dustin/go-humanize"
	"github.com/spf13/pflag"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/wire/certs"
	"github.com/rosette-index/rosette/internal/wire/remote"
)

// A byteSize is a flag such as 512MiB.
type byteSize int64

func (b *byteSize) Type() string   { return "size" }
func (b *byteSize) String() string { return humanize.IBytes(uint64(*b)) }

func (b *byteSize) Set(text string) error {
	size, err := humanize.ParseBytes(text)
	if err != nil || size == 0 || size > math.MaxInt64>>16 {
		return fmt.Errorf("%q is not a size like 512MiB or 4GiB", text)
	}
	*b = byteSize(size)
	return nil
}

type kafkaFlags struct {
	ingest.Kafka
	secure                    bool
	caFile, certFile, keyFile string
}

// add adds the flags of a node that reads the topic.
func (k *kafkaFlags) add(f *pflag.FlagSet) {
	k.addConnection(f)
	f.BoolVar(&k.Heartbeats, "kafka-heartbeats", false, "count the feed as current only as of the topic's last heartbeat")
}

func (k *kafkaFlags) addConnection(f *pflag.FlagSet) {
	f.StringSliceVar(&k.Brokers, "kafka-brokers", nil, "Kafka's brokers, as `host:port,...`")
	f.StringVar(&k.Topic, "kafka-topic", "", "the changelog's topic")
	f.BoolVar(&k.secure, "kafka-tls", false, "reach the brokers over TLS; implied by the next three")
	f.StringVar(&k.caFile, "kafka-ca", "", "the `file` of the brokers' authority (default: the system's)")
	f.StringVar(&k.certFile, "kafka-cert", "", "the `file` of a certificate to show the brokers")
	f.StringVar(&k.keyFile, "kafka-key", "", "the `file` of that certificate's key")
	f.StringVar(&k.Mechanism, "kafka-sasl", "", "the SASL `mechanism`: PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER")
	offer(f, "kafka-sasl", "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")
	f.StringVar(&k.Username, "kafka-username", "", "the SASL user, or the OAuth client's id")
	f.StringVar(&k.Password, "kafka-password", "", "the SASL password, or the OAuth client's secret; better given as ROSETTE_KAFKA_PASSWORD")
	f.StringVar(&k.OAuth.TokenURL, "kafka-oauth-token-url", "", "the `URL` that gives OAUTHBEARER's tokens for the client's id and secret")
	f.StringSliceVar(&k.OAuth.Scopes, "kafka-oauth-scopes", nil, "the scopes to ask it for, as `scope,...`")
	f.StringVar(&k.OAuth.TokenFile, "kafka-oauth-token-file", "", "a `file` with OAUTHBEARER's token, read at each sign-in")
	f.StringSliceVar(&k.OAuth.Extensions, "kafka-oauth-extensions", nil, "SASL extensions to send with the token, as `name=value,...`")
}

func (k *kafkaFlags) config() (_ ingest.Kafka, err error) {
	if k.secure || k.caFile+k.certFile+k.keyFile != "" {
		k.TLS, err = certs.Client(k.caFile, k.certFile, k.keyFile)
	}
	return k.Kafka, err
}

// peerFlags say how to reach a server with SpiceDB's API.
type peerFlags struct {
	remote.Target
	secure bool
	caFile string
}

// add names the flags after a prefix, but for that of the address.
func (p *peerFlags) add(f *pflag.FlagSet, prefix, address, usage string) {
	f.StringVar(&p.Endpoint, address, "", usage)
	f.StringVar(&p.Key, prefix+"-key", "", "that server's preshared key; better given as "+environmentName(prefix+"-key"))
	f.BoolVar(&p.secure, prefix+"-tls", false, "reach it over TLS; implied by --"+prefix+"-ca")
	f.StringVar(&p.caFile, prefix+"-ca", "", "the `file` of its authority (default: the system's)")
}

func (p *peerFlags) dial() (_ *remote.Conn, err error) {
	if p.Key == "" {
		return nil, fmt.Errorf("there is no key for %s", p.Endpoint)
	} else if p.secure || p.caFile != "" {
		if p.TLS, err = certs.Client(p.caFile, "", ""); err != nil {
			return nil, err
		}
	}
	return remote.Dial(p.Target)
}

func parseNumber(argument string) (uint64, error) {
	n, err := strconv.ParseUint(argument, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%q is not a number", argument)
	}
	return n, nil
}
