package main

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/rosette-index/rosette/ingest"
)

// inputs are the files named on a command line.
type inputs struct {
	files    []*os.File
	progress *progressbar.ProgressBar
}

// openInputs opens all the files first, so that a misspelt name changes nothing.
func openInputs(names []string) (*inputs, error) {
	in := &inputs{}
	var total int64
	for _, name := range names {
		f, size, err := openInput(name)
		if err != nil {
			in.close()
			return nil, err
		}
		if in.files = append(in.files, f); size < 0 || total < 0 {
			total = -1
		} else {
			total += size
		}
	}
	typing := slices.Contains(names, "-") && term.IsTerminal(int(os.Stdin.Fd()))
	if total != 0 && !typing && term.IsTerminal(int(os.Stderr.Fd())) {
		in.progress = progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(os.Stderr), progressbar.OptionShowBytes(true), progressbar.OptionFullWidth(),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
	}
	return in, nil
}

// openInput opens a file, or for "-" standard input. Its size is -1 if unknown.
func openInput(name string) (f *os.File, size int64, err error) {
	if f = os.Stdin; name != "-" {
		if f, err = os.Open(name); err != nil {
			return nil, 0, err
		}
	}
	info, err := f.Stat()
	if err == nil && info.IsDir() {
		err = fmt.Errorf("%s is a directory", name)
	}
	if err != nil {
		return nil, 0, errors.Join(err, f.Close())
	}
	if !info.Mode().IsRegular() {
		return f, -1, nil
	}
	return f, info.Size(), nil
}

func inputName(f *os.File) string {
	if f == os.Stdin {
		return "stdin"
	}
	return f.Name()
}

func (in *inputs) entries() iter.Seq2[*ingest.FileEntry, error] {
	return func(yield func(*ingest.FileEntry, error) bool) {
		for _, f := range in.files {
			var r io.Reader = f
			if in.progress != nil {
				r = io.TeeReader(f, tally{in.progress})
			}
			for e, err := range ingest.ReadFile(inputName(f), r) {
				if !yield(e, err) || err != nil {
					return
				}
			}
		}
	}
}

// A tally moves a progress bar, whose own troubles must not stop the reading.
type tally struct{ bar *progressbar.ProgressBar }

func (t tally) Write(p []byte) (int, error) {
	_ = t.bar.Add(len(p))
	return len(p), nil
}

func (in *inputs) clearProgress() {
	if in.progress != nil {
		_ = in.progress.Finish()
	}
}

func (in *inputs) close() {
	for _, f := range in.files {
		_ = f.Close() // it was only read
	}
}
