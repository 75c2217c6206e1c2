package client_test

import (
	"errors"
	"io"
	"log"
	"os"
	"testing"

	"github.com/spf13/pflag"
	"go.uber.org/goleak"

	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/node"
)

// The examples run against a real node, at addr, through c.
var (
	addr string
	c    *client.Client
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(withNode{m}) }

type withNode struct{ m *testing.M }

func (w withNode) Run() int {
	dir, err := os.MkdirTemp("", "spanwin-examples")
	check(err)
	var config node.Config
	flags := pflag.NewFlagSet("spanwin-node", pflag.ExitOnError)
	config.AddFlags(flags)
	check(flags.Parse([]string{"--data", dir, "--listen", "127.0.0.1:0", "--http", "off", "--groups", "1", "--min-free-disk", "1MiB"}))
	n, err := node.Start(config, io.Discard)
	check(err)
	addr = n.Addr()
	c, err = client.New(client.Config{Addrs: []string{addr}})
	check(err)
	defer func() { check(errors.Join(c.Close(), n.Close(), os.RemoveAll(dir))) }()
	return w.m.Run()
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
