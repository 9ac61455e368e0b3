package raftstore

import (
	"context"
	"fmt"
	"io"
	"log/slog"

	"github.com/hashicorp/go-hclog"
)

// raftLogger passes Raft's log to slog. What Raft calls news, and its warnings
// about ordinary elections, are detail to an operator. So is all that fails
// while it is being stopped.
func raftLogger(running context.Context, logger *slog.Logger) hclog.Logger {
	l := hclog.NewInterceptLogger(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	l.RegisterSink(slogSink{running, logger})
	return l
}

type slogSink struct {
	running context.Context
	logger  *slog.Logger
}

func (s slogSink) Accept(_ string, from hclog.Level, message string, args ...any) {
	level := slog.LevelDebug
	if from >= hclog.Error && s.running.Err() == nil {
		level = slog.LevelWarn
	}
	if !s.logger.Enabled(context.Background(), level) {
		return
	}
	attrs := make([]any, len(args))
	for i, arg := range args {
		if f, ok := arg.(hclog.Format); ok && len(f) > 0 {
			arg = fmt.Sprintf(fmt.Sprint(f[0]), f[1:]...)
		}
		attrs[i] = arg
	}
	s.logger.Log(context.Background(), level, "raft: "+message, attrs...)
}
