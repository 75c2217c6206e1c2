// Package netfault puts a TCP proxy in front of each node of a test, so that links can be cut or
// slowed with no privileges.
package netfault

import (
	"context"
	"net"
	"sync"
	"time"
)

// Fault is what happens to the bytes that flow from one party to another, on every connection
// between them, whichever of the two made it.
type Fault struct {
	// Stall holds the bytes until the fault ends, as TCP does when packets are lost.
	Stall bool
	// Reset closes the connection when there are bytes to carry, and they are lost.
	Reset bool
	// Delay is added to each read of up to 16 KiB, and so also limits the rate.
	Delay time.Duration
}

// Network is a set of proxies. It is safe for concurrent use.
type Network struct {
	identify func(from, to int) string
	ctx      context.Context
	cancel   context.CancelFunc
	wg       sync.WaitGroup

	mu      sync.Mutex
	faults  map[[2]string]Fault
	changed chan struct{}
}

// New returns a network with no proxies. identify names the party that has connected from one
// port to another.
func New(identify func(from, to int) string) *Network {
	n := &Network{identify: identify, faults: map[[2]string]Fault{}, changed: make(chan struct{})}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	return n
}

// Proxy forwards the connections made to listen to the named party, at target.
func (n *Network) Proxy(name, listen, target string) error {
	listener, err := net.Listen("tcp", listen)
	if err != nil {
		return err
	}
	context.AfterFunc(n.ctx, func() { _ = listener.Close() })
	n.wg.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			n.wg.Go(func() { n.forward(conn, name, target) })
		}
	})
	return nil
}

// Set replaces the fault of one direction of a link.
func (n *Network) Set(from, to string, f Fault) {
	n.change(func() { n.faults[[2]string{from, to}] = f })
}

// Heal ends all faults.
func (n *Network) Heal() { n.change(func() { clear(n.faults) }) }

// Close ends the proxies and their connections.
func (n *Network) Close() {
	n.cancel()
	n.wg.Wait()
}

func (n *Network) change(edit func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	edit()
	close(n.changed)
	n.changed = make(chan struct{})
}

func (n *Network) forward(in net.Conn, name, target string) {
	defer in.Close()
	out, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	defer out.Close()
	caller := n.identify(in.RemoteAddr().(*net.TCPAddr).Port, in.LocalAddr().(*net.TCPAddr).Port)
	ctx, cancel := context.WithCancel(n.ctx)
	n.wg.Go(func() { n.carry(ctx, in, out, caller, name); cancel() })
	n.wg.Go(func() { n.carry(ctx, out, in, name, caller); cancel() })
	<-ctx.Done()
}

func (n *Network) carry(ctx context.Context, src, dst net.Conn, from, to string) {
	buf := make([]byte, 16<<10)
	for {
		size, readErr := src.Read(buf)
		// The end of a connection is news too, and must not cross a partition.
		if !n.pass(ctx, from, to) || readErr != nil {
			return
		}
		if _, err := dst.Write(buf[:size]); err != nil {
			return
		}
	}
}

// pass waits out a link's fault, and reports whether the connection lives.
func (n *Network) pass(ctx context.Context, from, to string) bool {
	for {
		n.mu.Lock()
		f, changed := n.faults[[2]string{from, to}], n.changed
		n.mu.Unlock()
		if !f.Stall {
			time.Sleep(f.Delay)
			return !f.Reset
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return false
		}
	}
}
