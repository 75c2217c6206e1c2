// Package client is the Go client of a Spanwin cluster.
//
// A [Client] finds the leader of each graph's group and talks to it directly. When that leader
// dies, stalls or is cut off, or the graph moves, calls follow by themselves. Every write carries
// a producer and a sequence number, so a retry never applies twice.
//
// Start with [New] and [Client.Graph]. Write a few edges with [Graph.Insert] and a stream of them
// with a [Writer]; ask with [Graph.Query], or be told of changes with [Graph.Watch]. A write that
// fails has changed nothing, unless its error matches [ErrOutcomeUnknown].
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
)

const (
	defaultHost    = "127.0.0.1"
	defaultPort    = "7420"
	defaultTimeout = 30 * time.Second
)

// Config says how to reach a cluster. The zero value suits a node started with no flags.
type Config struct {
	// Addrs are nodes to start from, as HOST or HOST:PORT. The client learns of others.
	Addrs []string
	// Token is sent with every call.
	Token string
	// TLS turns encryption on.
	TLS *tls.Config
	// Timeout is how long a call may go without progress, retries included, before it fails with
	// [ErrUnavailable]. Waiting for a rate limit or a move does not count. The default is 30 s.
	Timeout time.Duration
	// ConnectTimeout takes the place of Timeout until some node has answered, if it is shorter.
	// It lets a wrong address fail fast.
	ConnectTimeout time.Duration
	// OnRetry, if set, hears of each failed attempt that will be repeated, and of how much of its
	// timeout the call has used. It must not block.
	OnRetry func(err error, waited time.Duration)
	// DialOptions are added to those of every connection.
	DialOptions []grpc.DialOption
}

// Client is a connection to a cluster. It is safe for concurrent use, and one serves a program.
type Client struct {
	config    Config
	nodes     *nodes
	routes    *routes
	producers producerPool
	stop      context.CancelFunc
}

// New returns a client. It connects when it is first used.
func New(config Config) (*Client, error) {
	if config.Timeout < 0 || config.ConnectTimeout < 0 {
		return nil, invalidf("a timeout is negative; leave it 0 for the default")
	}
	if strings.ContainsFunc(config.Token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, invalidf("the token holds a space or an unusual character; check how it was copied")
	}
	config.Timeout = cmp.Or(config.Timeout, defaultTimeout)
	config.ConnectTimeout = min(cmp.Or(config.ConnectTimeout, config.Timeout), config.Timeout)
	seeds, err := parseAddrs(config.Addrs)
	if err != nil {
		return nil, err
	}
	life, stop := context.WithCancel(context.Background())
	nodes := newNodes(seeds, config.dialOptions())
	return &Client{config: config, nodes: nodes, routes: newRoutes(life, nodes), stop: stop}, nil
}

// Close drops the connections. Calls in progress fail with [ErrClosed], so close writers first.
func (c *Client) Close() error {
	c.stop()
	return c.nodes.close()
}

func parseAddrs(addrs []string) ([]string, error) {
	if len(addrs) == 0 {
		addrs = []string{defaultHost}
	}
	var parsed []string
	for _, addr := range addrs {
		addr = strings.TrimSpace(addr)
		host, port, err := net.SplitHostPort(addr)
		if err != nil && (!strings.Contains(addr, ":") || net.ParseIP(strings.Trim(addr, "[]")) != nil) {
			host, port, err = strings.Trim(addr, "[]"), defaultPort, nil
		}
		_, badPort := strconv.ParseUint(port, 10, 16)
		if err != nil || badPort != nil || addr == "" || strings.ContainsAny(host, "/ ") {
			return nil, invalidf("%q is not a node's address; write HOST:PORT, as in %s:%s", addr, defaultHost, defaultPort)
		}
		if addr = net.JoinHostPort(cmp.Or(host, defaultHost), port); !slices.Contains(parsed, addr) {
			parsed = append(parsed, addr)
		}
	}
	return parsed, nil
}

func (config Config) dialOptions() []grpc.DialOption {
	const (
		maxAnswerBytes = 256 << 20
		// A fixed window spares each small answer the ping by which gRPC would size one.
		windowBytes = 4 << 20
	)
	transport := insecure.NewCredentials()
	if config.TLS != nil {
		transport = credentials.NewTLS(config.TLS)
	}
	options := []grpc.DialOption{
		grpc.WithTransportCredentials(transport),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1.5, Jitter: 0.2, MaxDelay: 400 * time.Millisecond},
			MinConnectTimeout: 3 * time.Second,
		}),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 15 * time.Second, Timeout: 10 * time.Second}),
		grpc.WithInitialWindowSize(windowBytes),
		grpc.WithInitialConnWindowSize(windowBytes),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxAnswerBytes)),
	}
	if config.Token != "" {
		options = append(options, grpc.WithPerRPCCredentials(bearer{"authorization": fmt.Sprint("Bearer ", config.Token)}))
	}
	return append(options, config.DialOptions...)
}

// bearer sends a token, with or without TLS: a node on loopback may ask for one and have none.
type bearer map[string]string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return b, nil
}

func (bearer) RequireTransportSecurity() bool { return false }
