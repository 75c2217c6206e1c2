package server

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/api"
)

// holder decides which of the answers that a watch sees are worth reporting.
type holder struct {
	hold      time.Duration
	reported  *api.Answer
	candidate *api.Answer // differs from reported, and has been seen at every look from since on
	since     time.Time
}

// lasted takes the answer at a look, and says whether it is a change that has lasted long enough.
func (h *holder) lasted(answer *api.Answer, now time.Time) bool {
	switch {
	case sameVerdict(answer, h.reported):
		h.candidate = nil
		return false
	case h.candidate == nil || !sameVerdict(answer, h.candidate):
		h.candidate, h.since = answer, now
	}
	if now.Sub(h.since) < h.hold {
		return false
	}
	h.reported, h.candidate = answer, nil
	return true
}

// due fires when the candidate will have lasted. Without one it never does.
func (h *holder) due() <-chan time.Time {
	if h.candidate == nil {
		return nil
	}
	return time.After(h.hold - time.Since(h.since))
}

// sameVerdict leaves out the evidence for an answer, which changes with every heartbeat.
func sameVerdict(a, b *api.Answer) bool { return proto.Equal(verdictOf(a), verdictOf(b)) }

func verdictOf(answer *api.Answer) *api.Answer {
	bare := proto.CloneOf(answer)
	switch kind := bare.GetKind().(type) {
	case *api.Answer_Connected:
		kind.Connected = &api.ConnectedAnswer{Connected: kind.Connected.GetConnected()}
	case *api.Answer_ConnectedPairs:
		for _, pair := range kind.ConnectedPairs.GetPairs() {
			pair.Oldest = nil
		}
	case *api.Answer_Bipartite:
		kind.Bipartite.Edges = nil
	case *api.Answer_Cycle:
		kind.Cycle.Edges = nil
	case *api.Answer_Msf:
		kind.Msf.Edges = nil
	}
	return bare
}
