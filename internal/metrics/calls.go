package metrics

import (
	"context"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/spanwin/spanwin/api"
)

var refusalReasons = map[api.Reason]string{
	api.Reason_REASON_UNAUTHENTICATED: "unauthenticated",
	api.Reason_REASON_DENIED:          "denied",
	api.Reason_REASON_QUOTA:           "quota",
	api.Reason_REASON_RATE_LIMITED:    "rate_limited",
	api.Reason_REASON_OVERLOADED:      "overloaded",
}

var answerKind = (*api.Answer)(nil).ProtoReflect().Descriptor().Oneofs().ByName("kind")

// Refused counts err if it is a refusal by a token, a quota or a limit.
func (m *Metrics) Refused(err error) {
	detail := api.DetailOf(err)
	if reason, ok := refusalReasons[detail.GetReason()]; ok {
		m.refusals.WithLabelValues(reason, detail.GetQuota()).Inc()
	}
}

// ended counts a call. Only a registered method gets this far, which bounds the label.
func (m *Metrics) ended(fullMethod string, err error) {
	code := codes.OK
	if err != nil {
		m.Refused(err)
		if code = status.Code(err); code == codes.Unknown {
			code = status.FromContextError(err).Code()
		}
	}
	m.requests.WithLabelValues(fullMethod[strings.LastIndexByte(fullMethod, '.')+1:], code.String()).Inc()
}

// answered records how long a batch or a query waited for its response.
func (m *Metrics) answered(response any, arrived time.Time) {
	switch response := response.(type) {
	case *api.InsertResponse:
		m.ingest.Observe(time.Since(arrived).Seconds())
	case *api.Answer:
		if kind := response.ProtoReflect().WhichOneof(answerKind); kind != nil {
			m.query.WithLabelValues(kind.TextName()).Observe(time.Since(arrived).Seconds())
		}
	}
}

// Unary is the server's interceptor for clients' calls of one message.
func (m *Metrics) Unary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	arrived := time.Now()
	response, err := handler(ctx, request)
	if err == nil {
		m.answered(response, arrived)
	}
	m.ended(info.FullMethod, err)
	return response, err
}

// Stream is the server's interceptor for clients' streams.
func (m *Metrics) Stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	if info.FullMethod == api.Graphs_Ingest_FullMethodName || info.FullMethod == api.Graphs_StreamQuery_FullMethodName {
		stream = &timedStream{ServerStream: stream, metrics: m}
	}
	err := handler(server, stream)
	m.ended(info.FullMethod, err)
	return err
}

// timedStream pairs requests with responses, which come in the same order.
type timedStream struct {
	grpc.ServerStream
	metrics *Metrics

	mu       sync.Mutex
	arrivals []time.Time
}

func (s *timedStream) RecvMsg(request any) error {
	if err := s.ServerStream.RecvMsg(request); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.arrivals = append(s.arrivals, time.Now())
	return nil
}

func (s *timedStream) SendMsg(response any) error {
	s.mu.Lock()
	if len(s.arrivals) > 0 {
		s.metrics.answered(response, s.arrivals[0])
		s.arrivals = s.arrivals[1:]
	}
	s.mu.Unlock()
	return s.ServerStream.SendMsg(response)
}
