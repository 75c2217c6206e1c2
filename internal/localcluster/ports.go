package localcluster

import (
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
)

// Ports come from below the ephemeral range, where no outgoing connection can take one while its
// node is down.
const (
	firstPort = 20_000
	ports     = 12_000
	portTries = 100
)

// starting is held for reading while a process starts.
var starting sync.RWMutex

// FreeAddr returns a loopback address on which nothing listens, and which no other Cluster, in any
// process, is given before this one is closed. It holds the UDP port of the same number as a lock.
func (c *Cluster) FreeAddr() (string, error) {
	var err error
	for range portTries {
		addr := fmt.Sprint("127.0.0.1:", firstPort+rand.IntN(ports))
		if err = c.claim(addr); err == nil {
			return addr, nil
		}
	}
	return "", fmt.Errorf("no free port on loopback: %w", err)
}

func (c *Cluster) claim(addr string) error {
	lock, err := net.ListenPacket("udp", addr)
	if err != nil {
		return err
	}
	c.mu.Lock()
	c.ports = append(c.ports, lock)
	c.mu.Unlock()
	// A process that is being started holds a copy of every socket until its exec, and a listener
	// made now could so outlive its Close.
	starting.Lock()
	defer starting.Unlock()
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return err
	}
	return listener.Close()
}
