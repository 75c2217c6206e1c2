package node

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"strings"

	"github.com/spf13/pflag"

	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/internal/guard"
)

const defaultListen = "127.0.0.1:7420"

// Config holds a node's settings. AddFlags fills in the defaults.
type Config struct {
	Listen string
	// Listener, if set, is already bound to Listen. The node closes it.
	Listener net.Listener

	Cluster cluster.Config
	Guard   guard.Config

	LogLevel  logLevel
	LogFormat logFormat
}

// AddFlags binds every setting to a flag.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.Listen, "listen", "", "`address` for clients and other nodes (default: its entry in --peers, or "+defaultListen+")")
	addClusterFlags(flags, &c.Cluster)
	c.Guard.AddFlags(flags)
	c.LogFormat = "text"
	flags.Var(&c.LogLevel, "log-level", "least `level` to log: debug, info, warn or error")
	flags.Var(&c.LogFormat, "log-format", "`format` of the log on standard error: text or json")
}

func (c *Config) logger(out io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: slog.Level(c.LogLevel)}
	if c.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(out, options))
	}
	return slog.New(slog.NewTextHandler(out, options))
}

type logLevel slog.Level

func (l *logLevel) String() string { return strings.ToLower(slog.Level(*l).String()) }
func (l *logLevel) Type() string   { return "level" }

func (l *logLevel) Set(text string) error {
	if (*slog.Level)(l).UnmarshalText([]byte(text)) != nil {
		return errors.New("choose debug, info, warn or error")
	}
	return nil
}

type logFormat string

func (f *logFormat) String() string { return string(*f) }
func (f *logFormat) Type() string   { return "format" }

func (f *logFormat) Set(text string) error {
	if text != "text" && text != "json" {
		return errors.New("choose text or json")
	}
	*f = logFormat(text)
	return nil
}
