package client

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"github.com/spanwin/spanwin/api"
)

// A call is one request, over all its attempts. The first five fields say how to treat it.
type call struct {
	graph      string // it goes to the leader of this graph's group; if empty, to any node
	anyReplica bool   // or to any replica of that group
	write      bool   // an attempt with no clear answer may have taken effect
	once       bool   // and then it must not be repeated
	patient    bool   // an attempt may run for longer than the timeout

	client *Client
	// waitingSince is when the call last made progress, by sinceStart, or resting.
	waitingSince atomic.Int64
	// doubt says that an earlier attempt of this write may have been applied.
	doubt bool
}

// resting means that the call waits for its caller or for news, and is owed nothing.
const resting = -1

var processStart = time.Now()

func sinceStart() int64 { return int64(time.Since(processStart)) }

// expect starts the timeout afresh: the cluster now owes the call an answer.
func (k *call) expect() { k.waitingSince.Store(sinceStart()) }

// rest stops the timeout.
func (k *call) rest() { k.waitingSince.Store(resting) }

func (k *call) waited() time.Duration {
	since := k.waitingSince.Load()
	if since == resting {
		return 0
	}
	return time.Duration(sinceStart() - since)
}

func (k *call) timeout() time.Duration {
	if k.client.nodes.everReached() {
		return k.client.config.Timeout
	}
	return k.client.config.ConnectTimeout
}

// run makes a new call.
func (c *Client) run(ctx context.Context, k *call, send func(*attempt) error) error {
	k.client = c
	return k.persist(ctx, send)
}

// persist repeats send until it succeeds, is refused for good, or has gone too long without progress.
func (k *call) persist(ctx context.Context, send func(*attempt) error) error {
	k.expect()
	var last *Error // the latest failure that has a cause of its own
	for failures := 0; ; failures++ {
		before := k.waitingSince.Load()
		err := k.try(ctx, send)
		if err == nil {
			return nil
		}
		var local callerError
		if errors.As(err, &local) {
			return local.error
		}
		if k.waitingSince.Load() != before {
			failures, last = 0, nil
			if k.waited() == 0 {
				k.expect()
			}
		}
		failure := fromRPC("", err)
		k.doubt = k.doubt || k.write && failure.unknown
		failure.unknown = false
		if ctx.Err() == nil && (last == nil || k.waited() < k.timeout()) {
			last = failure
		}
		if final := k.verdict(ctx, failure, last); final != nil {
			final.unknown = k.doubt
			return final
		}
		if notify := k.client.config.OnRetry; notify != nil {
			notify(failure, k.waited())
		}
		k.pause(ctx, failure, failures)
	}
}

// verdict returns the error that ends the call, or nil if it should go on.
func (k *call) verdict(ctx context.Context, failure, last *Error) *Error {
	switch {
	case k.client.nodes.isClosed():
		return closedError("client")
	case !failure.retryable():
		return failure
	case ctx.Err() != nil && last != nil:
		return &Error{Reason: last.Reason, Quota: last.Quota, kind: ctx.Err(), message: fmt.Sprintf("%v, after: %s", ctx.Err(), last.message)}
	case ctx.Err() != nil:
		return &Error{kind: ctx.Err(), message: ctx.Err().Error()}
	case k.once && k.doubt:
		return failure
	case !failure.orderlyWait() && k.waited() >= k.timeout():
		message := fmt.Sprintf("gave up after %v: %s", k.timeout(), last.message)
		return &Error{Reason: last.Reason, Quota: last.Quota, kind: ErrUnavailable, message: message}
	}
	return nil
}

// pause waits between attempts. It stays short, so that a new leader is found soon after it is
// elected, unless the node asked for longer.
func (k *call) pause(ctx context.Context, failure *Error, failures int) {
	if failures == 0 && failure.Reason == api.Reason_REASON_NOT_LEADER {
		return
	}
	longest := 100 * time.Millisecond
	if failure.Reason == api.Reason_REASON_OVERLOADED {
		longest = time.Second
	}
	wait := min(5*time.Millisecond<<min(failures, 10), longest)
	wait = max(wait/2+rand.N(wait/2), failure.retryAfter)
	if failure.orderlyWait() {
		defer k.expect()
	} else {
		wait = min(wait, k.timeout()-k.waited())
	}
	select {
	case <-time.After(wait):
	case <-ctx.Done():
	case <-k.client.routes.life.Done():
	}
}

// callerError carries an error of the caller's own, such as a full disk, past the retries.
type callerError struct{ error }

// unary makes a call of one request and one response. The method is an expression such as
// api.GraphsClient.Query, and newStub makes its receiver.
func unary[Stub, Request, Response any](
	ctx context.Context, c *Client, k *call, newStub func(grpc.ClientConnInterface) Stub,
	method func(Stub, context.Context, *Request, ...grpc.CallOption) (*Response, error), request *Request,
) (response *Response, err error) {
	err = c.run(ctx, k, func(a *attempt) (err error) {
		response, err = method(newStub(a.conn), a.ctx, request, grpc.Peer(&a.peer))
		a.sent = a.peer.Addr != nil
		return err
	})
	return response, err
}
