package ingest_test

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/rosette-index/rosette/ingest"
)

func TestProducerUsesTheCodecThatItIsGiven(t *testing.T) {
	r := newRig(t, 1)
	var codec atomic.Int32
	r.intercept(kmsg.Produce, func(request kmsg.Request) kmsg.Response {
		var batch kmsg.RecordBatch
		check(t, batch.ReadFrom(request.(*kmsg.ProduceRequest).Topics[0].Partitions[0].Records))
		codec.Store(int32(batch.Attributes & 7))
		return nil
	})
	for name, want := range map[string]int32{"": 2, "none": 0, "gzip": 1, "snappy": 2, "lz4": 3, "ZSTD": 4} {
		k := r.config.Kafka
		k.Compression = name
		producer, err := ingest.NewProducer(k)
		check(t, err)
		_, err = producer.Publish(t.Context(), "acme", ingest.Entry{Touch: []string{"doc:a#viewer@user:ann"}})
		if producer.Close(); err != nil || codec.Load() != want {
			t.Errorf("%q gave codec %d: %v", name, codec.Load(), err)
		}
	}
}

func TestKafkaSettingsThatCannotWorkAreRefused(t *testing.T) {
	const bearer, endpoint = "OAUTHBEARER", "https://127.0.0.1/token"
	for mention, k := range map[string]ingest.Kafka{
		"unknown compression":     {Compression: "brotli"},
		"either a token endpoint": {Mechanism: bearer},
		"or a token file":         {Mechanism: bearer, OAuth: ingest.OAuth{TokenURL: endpoint, TokenFile: "token"}},
		"id and secret":           {Mechanism: bearer, Username: "id", OAuth: ingest.OAuth{TokenURL: endpoint}},
		"no user name":            {Mechanism: bearer, Username: "id", OAuth: ingest.OAuth{TokenFile: "token"}},
		"need the SASL mechanism": {OAuth: ingest.OAuth{TokenFile: "token"}},
		"must be https":           {Mechanism: bearer, Username: "id", Password: "secret", OAuth: ingest.OAuth{TokenURL: "http://issuer.invalid/token"}},
		"is not NAME=VALUE":       {Mechanism: bearer, OAuth: ingest.OAuth{TokenFile: "token", Extensions: []string{"auth=other"}}},
	} {
		k.Brokers, k.Topic = []string{"127.0.0.1:0"}, topic // nothing connects before the first use
		if _, err := ingest.NewProducer(k); !strings.Contains(fmt.Sprint(err), mention) {
			t.Errorf("got %v, want %q", err, mention)
		}
	}
}
