//go:build faults

package rig

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rosette-index/rosette/internal/wire/remote"
)

// A Node is a process, and its successors under the same flags. Only one
// goroutine may start and stop it.
type Node struct {
	ID   string
	Conn *remote.Conn // with the root key, and no tenant

	dir, grpc, http, peer string
	command               []string
	memoryCap             int64
	peak                  atomic.Int64

	process *exec.Cmd // nil while it is meant to be down
	exited  chan struct{}
}

func (n *Node) dataDir() string { return filepath.Join(n.dir, n.ID) }
func (n *Node) logFile() string { return filepath.Join(n.dir, n.ID+".log") }

func (n *Node) clockFile() string { return filepath.Join(n.dir, n.ID+".clock") }

// Install gives the node another program, from its next start.
func (n *Node) Install(binary string) { n.command[0] = binary }

// SetClock puts the node's time of day off by so much, at once. Its program must
// have been built with the tag faults.
func (n *Node) SetClock(skew time.Duration) error {
	return replaceFile(n.clockFile(), skew.String())
}

// StartInVain starts the process, demands that it gives up, and returns the end of its log.
func (n *Node) StartInVain() (string, error) {
	if err := n.Start(); err != nil {
		return "", err
	}
	select {
	case <-n.exited:
		n.process = nil
	case <-time.After(Patience):
		return "", errors.Join(fmt.Errorf("%s is still running", n.ID), n.Kill())
	}
	log, err := os.ReadFile(n.logFile())
	return string(log[max(0, len(log)-500):]), err
}

// Start starts the process, and does not wait for it to be ready.
func (n *Node) Start() error {
	log, err := os.OpenFile(n.logFile(), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	process, exited := exec.Command(n.command[0], n.command[1:]...), make(chan struct{})
	process.Stdout, process.Stderr, process.SysProcAttr = log, log, diesWithParent
	// The caller's settings could point the node at a real broker.
	process.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "ROSETTE_") })
	process.Env = append(process.Env, "FAULTS_CLOCK_FILE="+n.clockFile(), "FAULTS_DISK_FILE="+n.diskFile())
	if n.memoryCap > 0 { // which it would learn from a container's limit
		process.Env = append(process.Env, fmt.Sprint("ROSETTE_MAX_MEMORY=", n.memoryCap>>20, "MiB"))
	}
	if err := process.Start(); err != nil {
		return errors.Join(err, log.Close())
	}
	n.process, n.exited = process, exited
	go func() {
		_ = process.Wait() // its state says how it ended
		close(exited)
	}()
	if n.memoryCap > 0 {
		go n.watchMemory(process.Process, exited)
	}
	return log.Close()
}

// crashed returns an error if the process has ended unasked.
func (n *Node) crashed() error {
	if n.process != nil {
		select {
		case <-n.exited:
			if peak := n.PeakMemory(); peak > n.memoryCap {
				return fmt.Errorf("%s was killed for using %d MiB of memory, over its cap of %d MiB", n.ID, peak>>20, n.memoryCap>>20)
			}
			return fmt.Errorf("%s ended by itself: %v", n.ID, n.process.ProcessState)
		default:
		}
	}
	return nil
}

// Signal signals the process.
func (n *Node) Signal(s syscall.Signal) error {
	if err := n.crashed(); err != nil {
		return err
	}
	return n.process.Process.Signal(s)
}

// Kill ends the process without warning, if there is one.
func (n *Node) Kill() error {
	if n.process == nil {
		return nil
	}
	err := n.Signal(syscall.SIGKILL)
	<-n.exited
	n.process = nil
	return err
}

// Stop asks the process to end, and demands that it does so cleanly.
func (n *Node) Stop() error {
	if err := n.Signal(syscall.SIGTERM); err != nil {
		return err
	}
	select {
	case <-n.exited:
	case <-time.After(Patience):
		return errors.Join(fmt.Errorf("%s did not stop within %v", n.ID, Patience), n.Signal(syscall.SIGQUIT)) // which logs its stacks
	}
	state := n.process.ProcessState
	if n.process = nil; !state.Success() {
		return fmt.Errorf("%s did not stop cleanly: %v", n.ID, state)
	}
	return nil
}

// Wipe deletes the data directory of a node that is down.
func (n *Node) Wipe() error { return os.RemoveAll(n.dataDir()) }

// Logged counts the lines about a shard, in all of the node's lives, that have a message.
func (n *Node) Logged(message string, shard uint32) int {
	log, _ := os.ReadFile(n.logFile()) // no log is no evidence
	return len(regexp.MustCompile(fmt.Sprintf(`%s.* shard=%d\b`, regexp.QuoteMeta(message), shard)).FindAllIndex(log, -1))
}
