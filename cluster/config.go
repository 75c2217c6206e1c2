package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/spanwin/spanwin/fsm/catalog"
)

const (
	defaultDataDir         = "spanwin-data"
	defaultGroups          = 4
	defaultReplicas        = 3
	maxReplicas            = 9
	defaultElectionTimeout = 800 * time.Millisecond
	leastElectionTimeout   = 20 * time.Millisecond
	defaultSnapshotBytes   = 64 << 20
	defaultDiskTimeout     = time.Minute
)

// ErrConfig is matched by an error in a node's settings.
var ErrConfig = errors.New("bad settings")

// Config describes a node. Its zero values select the defaults.
type Config struct {
	// DataDir is the node's data directory.
	DataDir string
	// Name is fixed when the node first founds or joins a cluster.
	Name string
	// Listen is the address to which the node's gRPC server is bound.
	Listen string
	// Advertise is where others reach it, if that is not Listen or its entry in Peers.
	Advertise string

	// Peers lists the founders of a cluster, as "n1=ADDR,n2=ADDR". Join lists addresses of the
	// nodes of a running one. With neither, a new node founds a cluster of one. To a node that
	// has a cluster, both only say where to look for the others.
	Peers, Join string
	// Groups and Replicas count only when a cluster is founded.
	Groups, Replicas int

	// ElectionTimeout is how long a leader may be silent. All other timers derive from it.
	ElectionTimeout time.Duration
	// SnapshotBytes is the growth of a group's log that causes a snapshot.
	SnapshotBytes int64
	// DiskTimeout is how long one write to a log may take before the node gives up.
	DiskTimeout time.Duration

	// DialOptions are for all connections to other nodes. Without any, those are not encrypted.
	DialOptions []grpc.DialOption
	Hooks       Hooks
	Logger      *slog.Logger
	// Release is the program's version, for Status.
	Release string
}

// WithDefaults returns c with the default in place of an empty DataDir, and of each number that is zero.
func (c Config) WithDefaults() Config {
	c.DataDir = cmp.Or(c.DataDir, defaultDataDir)
	c.Groups, c.Replicas = cmp.Or(c.Groups, defaultGroups), cmp.Or(c.Replicas, defaultReplicas)
	c.ElectionTimeout = cmp.Or(c.ElectionTimeout, defaultElectionTimeout)
	c.SnapshotBytes = cmp.Or(c.SnapshotBytes, defaultSnapshotBytes)
	c.DiskTimeout = cmp.Or(c.DiskTimeout, defaultDiskTimeout)
	return c
}

// settings is a Config that has been checked, parsed and given its defaults.
type settings struct {
	Config
	founders map[string]string // Peers: address by name
	joins    []string
}

func badConfig(format string, args ...any) error { return catalog.Refuse(ErrConfig, format, args...) }

func (c Config) resolve() (s settings, err error) {
	c = c.WithDefaults()
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	if len(c.DialOptions) == 0 {
		c.DialOptions = []grpc.DialOption{grpc.WithTransportCredentials(insecure.NewCredentials())}
	}
	s.Config = c
	if err := c.check(); err != nil {
		return s, err
	}
	if s.founders, err = parsePeers(c.Peers); err != nil {
		return s, err
	}
	for addr := range strings.FieldsFuncSeq(c.Join, isSeparator) {
		if err := checkAddr("--join", addr); err != nil {
			return s, err
		}
		s.joins = append(s.joins, addr)
	}
	return s, nil
}

func (c Config) check() error {
	switch {
	case c.Peers != "" && c.Join != "":
		return badConfig("give --peers to found a cluster or --join to join one, but not both")
	case c.Groups < 1 || c.Groups > catalog.MaxGroups:
		return badConfig("--groups must be from 1 to %d", catalog.MaxGroups)
	case c.Replicas < 1 || c.Replicas > maxReplicas:
		return badConfig("--replicas must be from 1 to %d", maxReplicas)
	case c.ElectionTimeout < leastElectionTimeout:
		return badConfig("--election-timeout must be %v or more", leastElectionTimeout)
	case c.SnapshotBytes < 0 || c.DiskTimeout < 0:
		return badConfig("--snapshot-bytes and --disk-timeout cannot be negative")
	}
	if c.Name != "" {
		if err := catalog.CheckName("node", c.Name); err != nil {
			return badConfig("--name: %v", err)
		}
	}
	if c.Advertise != "" {
		return checkAddr("--advertise", c.Advertise)
	}
	return nil
}

func isSeparator(r rune) bool { return r == ',' || r == ' ' }

func parsePeers(text string) (map[string]string, error) {
	founders := map[string]string{}
	for item := range strings.FieldsFuncSeq(text, isSeparator) {
		name, addr, ok := strings.Cut(item, "=")
		if !ok {
			return nil, badConfig("--peers: %q is not NAME=HOST:PORT", item)
		}
		if err := catalog.CheckName("node", name); err != nil {
			return nil, badConfig("--peers: %v", err)
		}
		if err := checkAddr("--peers", addr); err != nil {
			return nil, err
		}
		for other, otherAddr := range founders {
			if other == name || otherAddr == addr {
				return nil, badConfig("--peers: %q repeats a name or an address", item)
			}
		}
		founders[name] = addr
	}
	return founders, nil
}

func checkAddr(flag, addr string) error {
	host, port, err := net.SplitHostPort(addr)
	if number, bad := strconv.ParseUint(port, 10, 16); err != nil || bad != nil || number == 0 {
		return badConfig("%s: %q is not HOST:PORT", flag, addr)
	}
	if isWildcard(host) {
		return badConfig("%s: %q names no host that another node could reach", flag, addr)
	}
	return nil
}

func isWildcard(host string) bool { return host == "" || net.ParseIP(host).IsUnspecified() }

// PeerAddr returns the address that Peers gives for Name, or "". It is the best default for Listen.
func (c Config) PeerAddr() string {
	founders, _ := parsePeers(c.Peers) // Open reports the error
	return founders[c.Name]
}

// chooseName names a node that has no cluster yet.
func (s settings) chooseName(incarnation string) (string, error) {
	if len(s.founders) == 0 {
		if len(s.joins) > 0 {
			return cmp.Or(s.Name, "node-"+incarnation[:6]), nil
		}
		return cmp.Or(s.Name, "n1"), nil
	}
	for name, addr := range s.founders {
		if name == s.Name || s.Name == "" && addr == cmp.Or(s.Advertise, s.Listen) {
			return name, nil
		}
	}
	return "", badConfig("--name must say which of --peers this node is: %s", strings.Join(s.founderNames(), ", "))
}

func (s settings) founderNames() []string { return slices.Sorted(maps.Keys(s.founders)) }

// advertised returns the address that the node of this name gives to others.
func (s settings) advertised(name string) (string, error) {
	if s.Advertise != "" {
		return s.Advertise, nil
	}
	host, port, err := net.SplitHostPort(s.Listen)
	if err != nil {
		return "", badConfig("--listen: %q is not HOST:PORT", s.Listen)
	}
	// An entry with another port than the one that is bound is left from before a change of address.
	if entry, ok := s.founders[name]; ok && (isWildcard(host) || strings.HasSuffix(entry, ":"+port)) {
		return entry, nil
	}
	if isWildcard(host) {
		if host, err = os.Hostname(); err != nil {
			return "", fmt.Errorf("cannot tell this machine's name, so give --advertise: %w", err)
		}
	}
	return net.JoinHostPort(host, port), nil
}

// seeds returns the addresses of other nodes that the operator gave.
func (s settings) seeds(self string) []string {
	seeds := slices.Clone(s.joins)
	for _, name := range s.founderNames() {
		if name != self {
			seeds = append(seeds, s.founders[name])
		}
	}
	return seeds
}

// tick is the time between two pings, and between two tries of a loop: 500 ms by default.
func (s settings) tick() time.Duration { return s.ElectionTimeout * 5 / 8 }

// patience is how long a group may have no leader before an operation that needs it fails.
func (s settings) patience() time.Duration { return max(10*s.ElectionTimeout, 5*time.Second) }
