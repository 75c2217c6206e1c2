package guard

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/pflag"

	"github.com/spanwin/spanwin/internal/certs"
	"github.com/spanwin/spanwin/internal/limits"
)

const (
	httpOff = "off"
	// minTokenGrace leaves room for a slow reading of the catalog between two that succeed.
	minTokenGrace = 5 * time.Second
	minMaxMemory  = 64 << 20
)

// Config is what an operator may set. AddFlags fills in the defaults.
type Config struct {
	AdminTokenFile   string
	MetricsTokenFile string
	TokenGrace       time.Duration
	TLS              certs.Files
	Insecure         bool

	HTTP          string
	HTTPHosts     []string
	Pprof         bool
	MetricsGraphs int

	MaxMemory, MinFreeDisk limits.Bytes
}

// Place is where the node runs.
type Place struct {
	Listen  string
	DataDir string
	Log     *slog.Logger
}

// AddFlags binds c to flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.AdminTokenFile, "admin-token-file", "", "turn authentication on, with the admin token in this `file` (the same on every node)")
	flags.StringVar(&c.MetricsTokenFile, "metrics-token-file", "", "`file` with a token that opens only /metrics")
	flags.DurationVar(&c.TokenGrace, "token-grace", 5*time.Minute, "how long to honour tenants' tokens while the catalog is out of reach")
	flags.StringVar(&c.TLS.Cert, "tls-cert", "", "turn TLS on, with this node's certificate in this `file`")
	flags.StringVar(&c.TLS.Key, "tls-key", "", "`file` with the key of --tls-cert")
	flags.StringVar(&c.TLS.CA, "tls-ca", "", "`file` with the CA that signs the nodes' certificates")
	flags.BoolVar(&c.Insecure, "insecure", false, "listen beyond loopback even without TLS and authentication")

	flags.StringVar(&c.HTTP, "http", "", "`address` for the HTTP API, metrics and console, or \"off\" (default: the port after --listen)")
	flags.StringSliceVar(&c.HTTPHosts, "http-hosts", nil, "more host `names` to which HTTP answers while authentication is off")
	flags.BoolVar(&c.Pprof, "pprof", false, "serve profiles at /debug/pprof/")
	flags.IntVar(&c.MetricsGraphs, "metrics-graphs", 1000, "the most graphs for which /metrics has gauges")

	c.MinFreeDisk = 512 << 20
	flags.Var(&c.MaxMemory, "max-memory", "memory to stay within (default: the least of GOMEMLIMIT, the cgroup's limit and the machine's)")
	flags.Var(&c.MinFreeDisk, "min-free-disk", "refuse writes while less than this is free for --data")
}

func (c *Config) usesTLS() bool { return c.TLS != certs.Files{} }

func (c *Config) check() error {
	switch {
	case c.usesTLS() && slices.Contains([]string{c.TLS.Cert, c.TLS.Key, c.TLS.CA}, ""):
		return errors.New("TLS needs all of --tls-cert, --tls-key and --tls-ca: spanwin-ctl certs create makes the files")
	case c.MetricsTokenFile != "" && c.AdminTokenFile == "":
		return errors.New("--metrics-token-file needs --admin-token-file, which turns authentication on")
	case c.TokenGrace < minTokenGrace:
		return fmt.Errorf("--token-grace is %v: give at least %v", c.TokenGrace, minTokenGrace)
	case c.MetricsGraphs < 0:
		return errors.New("--metrics-graphs cannot be negative: 0 reports no graphs")
	case c.MaxMemory != 0 && c.MaxMemory < minMaxMemory:
		return fmt.Errorf("--max-memory is %v: give at least %v", c.MaxMemory, limits.Bytes(minMaxMemory))
	}
	return nil
}

// httpAddress returns where to serve HTTP, or "" for nowhere.
func (c *Config) httpAddress(listen string) (string, error) {
	if c.HTTP == httpOff {
		return "", nil
	}
	if c.HTTP != "" {
		return c.HTTP, nil
	}
	host, portText, _ := net.SplitHostPort(listen)
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil || port == 65535 {
		return "", fmt.Errorf("there is no port after that of --listen %s: give --http", listen)
	}
	if port != 0 {
		port++
	}
	return net.JoinHostPort(host, strconv.FormatUint(port, 10)), nil
}

// checkExposure refuses an address that other machines can reach, unless the node is fit for that.
func (c *Config) checkExposure(flag, address string) error {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return fmt.Errorf("%s %q is not an address: give HOST:PORT", flag, address)
	}
	var lacking string
	switch {
	case c.Insecure, c.usesTLS() && c.AdminTokenFile != "", isLoopback(host):
		return nil
	case c.usesTLS():
		lacking = "authentication (--admin-token-file)"
	case c.AdminTokenFile != "":
		lacking = "TLS (--tls-cert, --tls-key, --tls-ca)"
	default:
		lacking = "TLS (--tls-cert, --tls-key, --tls-ca) and authentication (--admin-token-file)"
	}
	return fmt.Errorf("%s %s is not a loopback address, so the node needs %s; on a network that you trust, give --insecure", flag, address, lacking)
}

// isLoopback trusts no name but localhost: another could resolve differently when it is bound.
func isLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }
