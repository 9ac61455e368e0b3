package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
)

func produceCommand() *cobra.Command {
	var kafka kafkaFlags
	var tenant string
	var asJSON bool
	c := &cobra.Command{
		Use:   "produce FILE...",
		Short: "Publish changelogs, schemas and tuples to Kafka",
		Long: `Takes the same files as import, and prints the bound at which a read sees them.
It needs no Rosette node, and so cannot tell whether they fit the schema.`,
		Example: `  export ROSETTE_KAFKA_BROKERS=127.0.0.1:19092 ROSETTE_KAFKA_TOPIC=rosette-changelog
  rosette check doc:readme view user:alice --at-least "$(rosette produce changes.jsonl)"`,
		Args: arguments,
		RunE: func(c *cobra.Command, names []string) error {
			config, err := kafka.config()
			if err != nil {
				return err
			}
			p := publication{tenant: tenant}
			if p.producer, err = ingest.NewProducer(config); err != nil {
				return err
			}
			defer p.producer.Close()
			if err := p.run(c.Context(), names); err != nil {
				if p.Entries > 0 {
					err = fmt.Errorf("%w (after %s, up to %s)", err, count(p.Entries, "entry was published", "entries were published"), p.Bound)
				}
				return err
			}
			if asJSON {
				return printJSON(c.OutOrStdout(), p)
			}
			_, err = fmt.Fprintln(c.OutOrStdout(), p.Bound)
			return err
		},
	}
	c.Flags().StringVar(&tenant, "tenant", index.DefaultTenant, "the tenant, which is the records' key")
	c.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	kafka.addConnection(c.Flags())
	c.Flags().StringVar(&kafka.Compression, "kafka-compression", "snappy", "the records' `codec`: none, gzip, snappy, lz4 or zstd")
	offer(c.Flags(), "kafka-compression", "none", "gzip", "snappy", "lz4", "zstd")
	return c
}

type publication struct {
	Entries int    `json:"entries"`
	Bound   string `json:"bound"`

	producer *ingest.Producer
	tenant   string
}

func (p *publication) run(ctx context.Context, names []string) error {
	files, err := openInputs(names)
	if err != nil {
		return err
	}
	defer files.close()
	defer files.clearProgress()
	for batch, err := range ingest.Batches(ctx, files.entries()) {
		if err != nil {
			return err
		}
		var entries []ingest.Entry
		for _, e := range batch {
			entries = append(entries, e.Pieces()...)
		}
		bound, err := p.producer.Publish(ctx, p.tenant, entries...)
		if err != nil {
			return batch[0].Blame(0, 0, err)
		}
		p.Entries, p.Bound = p.Entries+len(entries), bound
	}
	if p.Entries == 0 {
		return errors.New("there are no entries to publish")
	}
	return nil
}
