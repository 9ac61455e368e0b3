package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/internal/cluster/backup/archive"
	"github.com/rosette-index/rosette/internal/wire/remote"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func backupCommand() *cobra.Command {
	request := &rosettev1.BackupRequest{}
	c := &cobra.Command{
		Use: "backup FILE", Short: "Write every tenant to a file, while the cluster runs",
		Long:    "The file has each tenant's history, keys and place in the topic. It appears only once it is whole.",
		Example: "  rosette backup monday.backup",
	}
	c.Flags().BoolVar(&request.Stale, "stale", false, "take what the reachable replicas have, as after losing a quorum")
	return clientCommand(c, func(ctx context.Context, cl *client, args []string) error {
		f, err := os.CreateTemp(filepath.Dir(args[0]), filepath.Base(args[0])+".partial-")
		if err != nil {
			return err
		}
		summary, err := download(ctx, cl, request, f)
		if err = errors.Join(err, f.Close()); err == nil {
			err = os.Rename(f.Name(), args[0])
		}
		if err != nil {
			return errors.Join(err, os.Remove(f.Name()))
		}
		cl.print(summary, fmt.Sprintf("backed up %s in %s", count(summary.Tenants, "tenant", "tenants"), humanize.IBytes(uint64(summary.Bytes))))
		if len(summary.Missing) > 0 {
			return fmt.Errorf("the backup lacks these tenants, of which no replica answers: %s", strings.Join(summary.Missing, " "))
		}
		return nil
	})
}

type backupSummary struct {
	Tenants int      `json:"tenants"`
	Bytes   int64    `json:"bytes"`
	Missing []string `json:"missing,omitempty"`
}

func download(ctx context.Context, cl *client, request *rosettev1.BackupRequest, f *os.File) (backupSummary, error) {
	var missing []string
	for r, err := range remote.Each(cl.Cluster.Backup(ctx, request)) {
		if err == nil {
			missing = append(missing, r.Missing...)
			_, err = f.Write(r.Data)
		}
		if err != nil {
			return backupSummary{}, err
		}
	}
	if err := f.Sync(); err != nil {
		return backupSummary{}, err
	}
	summary, err := checkBackup(f)
	summary.Missing = missing
	return summary, err
}

// checkBackup reads a whole backup, and leaves the file at its start.
func checkBackup(f *os.File) (s backupSummary, err error) {
	if s.Bytes, err = f.Seek(0, io.SeekEnd); err != nil {
		return s, err
	}
	err = archive.Read(io.NewSectionReader(f, 0, s.Bytes), func(kind archive.Kind, _ []byte) error {
		if kind == archive.Tenant {
			s.Tenants++
		}
		return nil
	})
	if err == nil {
		_, err = f.Seek(0, io.SeekStart)
	}
	return s, err
}

func restoreCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use: "restore FILE", Short: "Create the tenants of a backup",
		Long: `Checks the whole file first. None of its tenants may exist, except from an earlier
try at the same restore. Tokens from before the backup stay good, and tokens of
the writes that came after it are refused.`,
		Example: "  rosette restore monday.backup",
	}, func(ctx context.Context, cl *client, args []string) error {
		f, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer func() { _ = f.Close() }() // it is only read
		if _, err := checkBackup(f); err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		stream, err := cl.Cluster.Restore(ctx)
		for data := make([]byte, 1<<20); err == nil; {
			var n int
			if n, err = f.Read(data); n > 0 {
				err = stream.Send(&rosettev1.RestoreRequest{Data: data[:n]})
			}
		}
		if !errors.Is(err, io.EOF) { // which is also how a stream says that it has failed
			return err
		}
		r, err := stream.CloseAndRecv()
		return cl.report(r, err, "restored %s", count(int(r.GetTenants()), "tenant", "tenants"))
	})
}
