package auth

import (
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"github.com/spanwin/spanwin/api"
)

// Stream is the server's interceptor for streams. It checks each message, and ends the stream when
// its token is revoked.
func (c *Checker) Stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	who := callerOf(stream.Context())
	if err := c.settle(stream.Context(), who); err != nil {
		return err
	}
	if !who.byToken {
		return handler(server, stream)
	}
	checked := &checkedStream{ServerStream: stream, checker: c, who: who, writes: info.IsClientStream}
	// Only the end of the call frees a handler that is blocked on an idle or stalled stream, so
	// the handler runs aside and this function can return without it.
	done := make(chan error, 1)
	go func() { done <- handler(server, checked) }()
	ticker := time.NewTicker(pollEvery)
	defer ticker.Stop()
	for {
		select {
		case err := <-done:
			return err
		case <-ticker.C:
			if err := checked.checkToken(); err != nil {
				return checked.cutShort(err)
			}
		}
	}
}

type checkedStream struct {
	grpc.ServerStream
	checker *Checker
	who     *caller
	// writes marks a stream of requests. Their acknowledgements pass even after a revocation, so
	// that the caller learns what was applied.
	writes     bool
	unanswered atomic.Int64
	received   bool
}

func (s *checkedStream) checkToken() error {
	_, err := s.checker.lookup(s.who.hash)
	return err
}

// cutShort keeps a refusal from promising that nothing was written while writes are in flight.
func (s *checkedStream) cutShort(refusal error) error {
	if s.writes && s.unanswered.Load() > 0 {
		return api.Errorf(api.Reason_REASON_OUTCOME_UNKNOWN, "%s", status.Convert(refusal).Message())
	}
	return refusal
}

func (s *checkedStream) RecvMsg(message any) error {
	if err := s.ServerStream.RecvMsg(message); err != nil {
		return err
	}
	s.unanswered.Add(1) // before the check, so that cutShort misses no message that passes it
	err := s.checkToken()
	if err == nil {
		err = s.who.checkMessage(message, !s.received)
	}
	if err != nil {
		s.unanswered.Add(-1)
		return err
	}
	s.received = true
	return nil
}

func (s *checkedStream) SendMsg(message any) error {
	if !s.writes {
		if err := s.checkToken(); err != nil {
			return err
		}
	}
	defer s.unanswered.Add(-1)
	return s.ServerStream.SendMsg(message)
}
