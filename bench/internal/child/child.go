// Package child runs the floor and a node in processes of their own, on loopback.
package child

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/rosette-index/rosette/bench/internal/target"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/wire/remote"
)

// A child is configured as rosette serve is, so either binary will do.
const (
	kindVariable    = "ROSETTE_BENCH_CHILD"
	profileVariable = "ROSETTE_BENCH_PROFILE"
	dirVariable     = "ROSETTE_DATA_DIR"
	addrVariable    = "ROSETTE_GRPC_ADDR"
	httpVariable    = "ROSETTE_HTTP_ADDR"
	keyVariable     = "ROSETTE_PRESHARED_KEY"
	cacheVariable   = "ROSETTE_CACHE_SIZE"
	brokersVariable = "ROSETTE_KAFKA_BROKERS"
	topicVariable   = "ROSETTE_KAFKA_TOPIC"
)

// Options configure a node.
type Options struct {
	Binary    string // the default is this program, which must call Main
	Profile   string // for a CPU profile, written at each stop
	CacheSize uint64
	Kafka     ingest.Kafka // only its brokers and topic
}

// A Process is a server that keeps its address and its data across restarts.
type Process struct {
	Address target.Address
	Options
	dir     string
	command *exec.Cmd
	exited  chan error
}

// New prepares the floor or a node.
func New(kind string, options Options) (*Process, error) {
	addresses, err := freeAddresses(2)
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "rosette-bench-")
	address := target.Address{Name: kind, Kind: kind, HTTP: addresses[0], Target: remote.Target{Endpoint: addresses[1], Key: rand.Text()}}
	return &Process{Address: address, Options: options, dir: dir}, err
}

// freeAddresses holds each port until it has them all, so that they differ.
func freeAddresses(n int) (addresses []string, err error) {
	for range n {
		listener, failed := net.Listen("tcp", "127.0.0.1:0")
		if failed != nil {
			return nil, failed
		}
		defer func() { err = errors.Join(err, listener.Close()) }()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses, nil
}

// Start returns once the server answers.
func (p *Process) Start(ctx context.Context) (err error) {
	binary := p.Binary
	if binary == "" {
		if binary, err = os.Executable(); err != nil {
			return err
		}
	}
	c := exec.Command(binary, "serve")
	// The user's own settings could join the node to a cluster or a feed.
	c.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "ROSETTE_") }),
		kindVariable+"="+p.Address.Kind, profileVariable+"="+p.Profile, dirVariable+"="+p.dir,
		addrVariable+"="+p.Address.Endpoint, keyVariable+"="+p.Address.Key, fmt.Sprint(cacheVariable, "=", p.CacheSize),
		brokersVariable+"="+strings.Join(p.Kafka.Brokers, ","), topicVariable+"="+p.Kafka.Topic,
		httpVariable+"="+p.Address.HTTP, "ROSETTE_LOG_LEVEL=warn")
	c.Stderr = os.Stderr
	if _, err := c.StdinPipe(); err != nil {
		return err
	}
	if err := c.Start(); err != nil {
		return err
	}
	exited := make(chan error, 1)
	p.command, p.exited = c, exited
	go func() { exited <- c.Wait() }()
	for p.probe(ctx) != nil {
		select {
		case err := <-exited:
			p.command = nil
			return errors.Join(fmt.Errorf("%s exited before it was ready", p.Address.Name), err)
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

// probe dials afresh, so that a connection's backoff is not taken for the server's delay.
func (p *Process) probe(ctx context.Context) error {
	driver, err := target.Dial(p.Address)
	if err != nil {
		return err
	}
	_, err = driver.Attach(ctx)
	return errors.Join(err, driver.Close())
}

// Stop ends the process, if it runs.
func (p *Process) Stop() error {
	if p.command == nil {
		return nil
	}
	process := p.command.Process
	p.command = nil
	_ = process.Signal(syscall.SIGTERM) // if it has exited, its status says why
	defer time.AfterFunc(30*time.Second, func() { _ = process.Kill() }).Stop()
	return <-p.exited
}

// Close stops the process and removes its data.
func (p *Process) Close() error { return errors.Join(p.Stop(), os.RemoveAll(p.dir)) }

// PeakRSS returns the most bytes resident since the start, or 0 where there is no /proc.
func (p *Process) PeakRSS() (bytes int64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.command.Process.Pid))
	_, peak, _ := strings.Cut(string(status), "VmHWM:")
	_, _ = fmt.Sscan(peak, &bytes)
	return bytes << 10
}

// DiskBytes returns the size of a stopped node's files.
func (p *Process) DiskBytes() (bytes int64, err error) {
	err = filepath.Walk(p.dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			bytes += info.Size()
		}
		return err
	})
	return bytes, err
}
