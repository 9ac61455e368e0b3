package main

import (
	"fmt"
	"log/slog"
	"os"

	"github.com/spf13/pflag"
	"go.opentelemetry.io/otel"
)

type logFlags struct {
	level  slog.Level
	format string
}

func (l *logFlags) add(f *pflag.FlagSet) {
	f.TextVar(&l.level, "log-level", slog.LevelInfo, "the least `level` to log: debug, which has each request, info, warn or error")
	f.StringVar(&l.format, "log-format", "text", "text or json")
	offer(f, "log-level", "debug", "info", "warn", "error")
	offer(f, "log-format", "text", "json")
}

// install returns the logger, and makes it that of the libraries too.
func (l *logFlags) install() (logger *slog.Logger, err error) {
	switch options := (&slog.HandlerOptions{Level: l.level}); l.format {
	case "text":
		logger = slog.New(slog.NewTextHandler(os.Stderr, options))
	case "json":
		logger = slog.New(slog.NewJSONHandler(os.Stderr, options))
	default:
		return nil, fmt.Errorf("--log-format must be text or json, and not %q", l.format)
	}
	slog.SetDefault(logger)
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { logger.Warn("spans were not exported", "error", err) }))
	return logger, nil
}
