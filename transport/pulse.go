package transport

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/spanwin/spanwin/transport/internal/raftpb"
)

// maxPulses bounds the pulses that wait for one peer, and so one message.
const maxPulses = 4096

var errPulseBacklog = errors.New("the peer is not answering")

// Pulse is the small message from a leader that serves as heartbeat, notice of
// a commit and read probe.
type Pulse struct {
	Term uint64
	// Commit is committed, and known to be in the receiver's log.
	Commit uint64
	// Probe asks only for the receiver's term, and is no heartbeat.
	Probe bool
}

// Echo answers a Pulse.
type Echo struct {
	Term    uint64 // read after the pulse arrived
	Applied uint64
}

// SendPulse sends a pulse, and calls done once with the answer or an error,
// possibly before it returns. Neither SendPulse nor done may block.
//
// The pulse may wait for up to linger, to share a message with those of other
// groups. It is never merged with one that was sent before the call.
func (e *Endpoint) SendPulse(to string, p Pulse, linger time.Duration, done func(Echo, error)) {
	peer, err := e.peer(to)
	if err != nil {
		done(Echo{}, err)
		return
	}
	peer.pulses.add(&raftpb.Pulse{Route: e.route(to), Term: p.Term, Commit: p.Commit, Probe: p.Probe}, linger, done)
}

type pulseBatch struct {
	pulses []*raftpb.Pulse
	done   []func(Echo, error)
}

func (b pulseBatch) fail(err error) {
	for _, done := range b.done {
		done(Echo{}, err)
	}
}

// pulseLine is the sending side of the Pulse stream to one peer.
type pulseLine struct {
	client raftpb.RaftClient
	wake   chan struct{}

	mu      sync.Mutex
	queued  pulseBatch
	flushAt time.Time   // when the timer fires; zero if it is not running
	timer   *time.Timer // ends the lingering
	closed  bool
}

func newPulseLine(client raftpb.RaftClient) *pulseLine {
	l := &pulseLine{client: client, wake: make(chan struct{}, 1), timer: time.NewTimer(time.Hour)}
	l.timer.Stop()
	return l
}

func (l *pulseLine) add(p *raftpb.Pulse, linger time.Duration, done func(Echo, error)) {
	l.mu.Lock()
	if l.closed || len(l.queued.pulses) >= maxPulses {
		l.mu.Unlock()
		done(Echo{}, errPulseBacklog)
		return
	}
	l.queued.pulses = append(l.queued.pulses, p)
	l.queued.done = append(l.queued.done, done)
	if linger > 0 {
		if at := time.Now().Add(linger); l.flushAt.IsZero() || at.Before(l.flushAt) {
			l.flushAt = at
			l.timer.Reset(linger)
		}
	}
	l.mu.Unlock()
	if linger <= 0 {
		select {
		case l.wake <- struct{}{}:
		default:
		}
	}
}

func (l *pulseLine) take(closing bool) pulseBatch {
	l.mu.Lock()
	defer l.mu.Unlock()
	b := l.queued
	l.queued, l.closed = pulseBatch{}, closing
	if !l.flushAt.IsZero() {
		l.flushAt = time.Time{}
		l.timer.Stop()
	}
	return b
}

// run sends what is queued until ctx ends, opening streams as needed.
func (l *pulseLine) run(ctx context.Context) {
	var stream *pulseStream
	for {
		select {
		case <-l.wake:
		case <-l.timer.C:
		case <-ctx.Done():
			l.take(true).fail(errClosed)
			if stream != nil {
				<-stream.ended
			}
			return
		}
		batch := l.take(false)
		if len(batch.pulses) == 0 || stream != nil && stream.send(batch) {
			continue
		}
		var err error
		if stream, err = openPulseStream(ctx, l.client); err != nil {
			batch.fail(err)
		} else if !stream.send(batch) {
			batch.fail(errPulseBacklog)
		}
	}
}

// pulseStream pairs the batches sent on one stream with their answers.
type pulseStream struct {
	stream raftpb.Raft_PulseClient
	cancel context.CancelFunc
	ended  chan struct{}

	mu       sync.Mutex
	awaiting []pulseBatch
	heard    time.Time // the last answer, or the start of the present wait
	broken   bool
}

func openPulseStream(ctx context.Context, client raftpb.RaftClient) (*pulseStream, error) {
	ctx, cancel := context.WithCancel(ctx)
	stream, err := client.Pulse(ctx)
	if err != nil {
		cancel()
		return nil, err
	}
	s := &pulseStream{stream: stream, cancel: cancel, ended: make(chan struct{})}
	go s.receive()
	return s, nil
}

// send takes charge of the batch, unless the stream is broken.
func (s *pulseStream) send(b pulseBatch) bool {
	s.mu.Lock()
	if len(s.awaiting) == 0 {
		s.heard = time.Now()
	} else if time.Since(s.heard) > callTimeout {
		s.cancel() // fails what is waiting, which bounds it
	}
	broken := s.broken
	if !broken {
		s.awaiting = append(s.awaiting, b)
	}
	s.mu.Unlock()
	if !broken && s.stream.Send(&raftpb.Pulses{Pulses: b.pulses}) != nil {
		s.cancel()
	}
	return !broken
}

func (s *pulseStream) receive() {
	defer close(s.ended)
	defer s.cancel()
	for {
		reply, err := s.stream.Recv()
		s.mu.Lock()
		if err == nil && (len(s.awaiting) == 0 || len(reply.GetEchoes()) != len(s.awaiting[0].done)) {
			err = errors.New("the peer's echoes do not match the pulses")
		}
		if err != nil {
			lost := s.awaiting
			s.awaiting, s.broken = nil, true
			s.mu.Unlock()
			for _, b := range lost {
				b.fail(err)
			}
			return
		}
		b := s.awaiting[0]
		s.awaiting[0] = pulseBatch{}
		s.awaiting, s.heard = s.awaiting[1:], time.Now()
		s.mu.Unlock()

		for i, echo := range reply.GetEchoes() {
			if echo.GetRefusal() != "" {
				b.done[i](Echo{}, errors.New(echo.GetRefusal()))
			} else {
				b.done[i](Echo{Term: echo.GetTerm(), Applied: echo.GetApplied()}, nil)
			}
		}
	}
}

func (s *server) Pulse(stream raftpb.Raft_PulseServer) error {
	return untilAbandoned(s.net.ctx, nil, func() error {
		for {
			batch, err := stream.Recv()
			if err != nil {
				return err
			}
			echoes := make([]*raftpb.Echo, len(batch.GetPulses()))
			for i, p := range batch.GetPulses() {
				echoes[i] = s.echo(p)
			}
			if err := stream.Send(&raftpb.Echoes{Echoes: echoes}); err != nil {
				return err
			}
		}
	})
}

func (s *server) echo(p *raftpb.Pulse) *raftpb.Echo {
	e, err := s.net.endpointAt(p.GetRoute())
	if err != nil {
		return &raftpb.Echo{Refusal: err.Error()}
	}
	echo := e.host.Pulse(p.GetRoute().GetFrom(), Pulse{Term: p.GetTerm(), Commit: p.GetCommit(), Probe: p.GetProbe()})
	return &raftpb.Echo{Term: echo.Term, Applied: echo.Applied}
}
