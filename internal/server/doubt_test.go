package server_test

import (
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/spanwin/spanwin/api"
)

// link stands in front of a node. While it is deaf, requests get through and answers are lost.
type link struct {
	net.Listener
	deaf  atomic.Bool
	mu    sync.Mutex
	conns []net.Conn
}

func (l *link) serve(target string) {
	for {
		from, err := l.Accept()
		if err != nil {
			return
		}
		to, err := net.Dial("tcp", target)
		if err != nil {
			from.Close()
			continue
		}
		l.mu.Lock()
		l.conns = append(l.conns, from, to)
		l.mu.Unlock()
		go carry(to, from, new(atomic.Bool))
		go carry(from, to, &l.deaf)
	}
}

func carry(to, from net.Conn, lose *atomic.Bool) {
	defer to.Close()
	for buffer := make([]byte, 32<<10); ; {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		if !lose.Load() {
			_, _ = to.Write(buffer[:n])
		}
	}
}

// reset breaks every connection, and lets new ones work.
func (l *link) reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, conn := range l.conns {
		conn.Close()
	}
	l.conns = nil
	l.deaf.Store(false)
}

func TestForwarderRepeatsALostWriteOnlyIfItHasAProducer(t *testing.T) {
	t.Parallel()
	c := start(t, 1, "--replicas", "1")
	l := &link{Listener: must(net.Listen("tcp", "127.0.0.1:0"))(t)}
	t.Cleanup(func() { l.Close(); l.reset() })
	bound := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	go l.serve(bound.Addr().String())
	i := c.JoinOn(bound, "--advertise", l.Addr().String())
	forwarder, owner := c.nodes[0], dial(c.nodes[0].ctx, t, c.Nodes[i].Addr())
	var group *api.AddGroupResponse
	eventually(t, "the new node has a group", func() bool {
		group, _ = forwarder.AddGroup(forwarder.ctx, &api.AddGroupRequest{})
		return slices.Equal(group.GetReplicas(), []string{"n2"})
	})

	ways := map[string]func(*api.InsertRequest) (*api.InsertResponse, error){
		"unary": func(request *api.InsertRequest) (*api.InsertResponse, error) {
			return forwarder.Insert(forwarder.ctx, request)
		},
		"stream": func(request *api.InsertRequest) (*api.InsertResponse, error) {
			stream, err := forwarder.Ingest(forwarder.ctx)
			if err != nil {
				return nil, err
			}
			_ = stream.Send(request)
			return stream.Recv()
		},
	}
	for way, insert := range ways {
		for sequence, producer := range []string{"", "p"} {
			graph := fmt.Sprint(way, sequence)
			must(forwarder.CreateGraph(forwarder.ctx, &api.CreateGraphRequest{Graph: graph, Settings: &api.Settings{Window: "none"}, Group: group.GetId()}))(t)
			// Once the link is deaf, the owner can learn no more of the catalog, nor can anyone connect to it.
			must(owner.ListGraphs(owner.ctx, &api.ListGraphsRequest{}))(t)
			forwarder.info(graph)
			l.deaf.Store(true)
			var response *api.InsertResponse
			done := make(chan error, 1)
			go func() {
				var err error
				response, err = insert(&api.InsertRequest{Graph: graph, Edges: edges("a-b"), Producer: producer, Sequence: uint64(sequence)})
				done <- err
			}()
			eventually(t, "the write is applied", func() bool { return owner.info(graph).GetAccepted() > 0 })
			l.reset()
			if err := <-done; producer == "" {
				wantReason(t, err, api.Reason_REASON_OUTCOME_UNKNOWN)
			} else if err != nil || !response.GetDuplicate() {
				t.Errorf("%s: got %v, %v", way, response, err)
			}
			if got := forwarder.info(graph).GetAccepted(); got != 1 {
				t.Errorf("%s with producer %q: the edge was applied %d times", way, producer, got)
			}
		}
	}
}
