package auth

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/api"
)

const (
	adminToken = "an-admin-token-of-decent-length"
	grace      = time.Minute
)

// lagging is a catalog whose local copy changes only in Sync.
type lagging struct {
	mu           sync.Mutex
	truth, local map[Hash]Grant
	cutOff       bool
	syncs        int
}

func (l *lagging) Token(hash Hash) (Grant, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	grant, ok := l.local[hash]
	return grant, ok
}

func (l *lagging) Sync(context.Context) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.syncs++; l.cutOff {
		return errors.New("no leader")
	}
	l.local = maps.Clone(l.truth)
	return nil
}

func (l *lagging) change(f func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f()
}

type fixture struct {
	*Checker
	catalog *lagging
	t       testing.TB
}

func writeFile(t testing.TB, path, text string) string {
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func setUp(t testing.TB) fixture { return setUpWith(t, &lagging{truth: map[Hash]Grant{}}) }

func setUpWith(t testing.TB, catalog *lagging) fixture {
	file := writeFile(t, filepath.Join(t.TempDir(), "admin"), adminToken+"\n")
	checker, err := New(Options{AdminTokenFile: file, Grace: grace, Log: slog.New(slog.DiscardHandler)}, catalog)
	if err != nil {
		t.Fatal(err)
	}
	var following sync.WaitGroup
	following.Go(func() { checker.Follow(t.Context()) })
	t.Cleanup(following.Wait)
	return fixture{checker, catalog, t}
}

// inFakeTime runs a test in which sleeping costs nothing.
func inFakeTime(t *testing.T, test func(*testing.T, fixture)) {
	synctest.Test(t, func(t *testing.T) { test(t, setUp(t)) })
}

func (f fixture) issue(role Role, tenant string) (secret string, revoke func()) {
	secret, _, hash := NewToken()
	f.catalog.change(func() { f.catalog.truth[hash] = Grant{role, tenant} })
	return secret, func() { f.catalog.change(func() { delete(f.catalog.truth, hash) }) }
}

func (f fixture) open(method, token string) (context.Context, error) {
	return f.Open(f.t.Context(), method, metadata.Pairs(tokenHeader, "Bearer "+token))
}

func (f fixture) call(method, token string, request proto.Message) codes.Code {
	ctx, err := f.open(method, token)
	if err == nil {
		_, err = f.Unary(ctx, request, nil, func(context.Context, any) (any, error) { return nil, nil })
	}
	return status.Code(err)
}

func (f fixture) expectQuery(when, token string, want codes.Code) {
	f.t.Helper()
	if got := f.call(api.Graphs_Query_FullMethodName, token, &api.QueryRequest{Graph: "acme/net"}); got != want {
		f.t.Errorf("%s: got %v, want %v", when, got, want)
	}
}

// pipe is a stream that receives what is put in its channel.
type pipe struct {
	grpc.ServerStream
	ctx      context.Context
	incoming chan string
}

func (p pipe) Context() context.Context { return p.ctx }
func (pipe) SendMsg(any) error          { return nil }

func (p pipe) RecvMsg(m any) error {
	graph, ok := <-p.incoming
	if !ok {
		return io.EOF
	}
	m.(*api.InsertRequest).Graph = graph
	return nil
}

// ingest opens a stream and sends a message for each graph. It gives those that reached the handler,
// which acknowledges all but those for acme/stalled.
func (f fixture) ingest(token string, graphs ...string) (passed chan string, ended chan error) {
	ctx, err := f.open(api.Graphs_Ingest_FullMethodName, token)
	if err != nil {
		f.t.Fatal(err)
	}
	stream := pipe{ctx: ctx, incoming: make(chan string, len(graphs))}
	for _, graph := range graphs {
		stream.incoming <- graph
	}
	f.t.Cleanup(func() { close(stream.incoming) })
	passed, ended = make(chan string, len(graphs)), make(chan error, 1)
	go func() {
		ended <- f.Stream(nil, stream, &grpc.StreamServerInfo{IsClientStream: true}, func(_ any, stream grpc.ServerStream) error {
			for {
				var request api.InsertRequest
				if err := stream.RecvMsg(&request); err != nil {
					return err
				}
				if request.Graph != "acme/stalled" {
					_ = stream.SendMsg(nil)
				}
				passed <- request.Graph
			}
		})
	}()
	return passed, ended
}

func TestATokenWorksAtOnceAndDiesWithinASecond(t *testing.T) {
	inFakeTime(t, func(_ *testing.T, f fixture) {
		time.Sleep(pollEvery / 2)
		token, revoke := f.issue(Reader, "acme")
		f.expectQuery("just issued", token, codes.OK)
		revoke()
		time.Sleep(pollEvery)
		f.expectQuery("revoked", token, codes.Unauthenticated)
	})
}

func TestRevocationEndsAnIdleStream(t *testing.T) {
	inFakeTime(t, func(t *testing.T, f fixture) {
		token, revoke := f.issue(Writer, "acme")
		passed, ended := f.ingest(token, "acme/net")
		<-passed
		revoke()
		revoked := time.Now()
		if err := <-ended; status.Code(err) != codes.Unauthenticated || time.Since(revoked) > 2*pollEvery {
			t.Errorf("after %v: %v", time.Since(revoked), err)
		}
	})
}

func TestRevocationLeavesTheFateOfABatchInFlightOpen(t *testing.T) {
	inFakeTime(t, func(t *testing.T, f fixture) {
		token, revoke := f.issue(Writer, "acme")
		passed, ended := f.ingest(token, "acme/stalled")
		<-passed
		revoke()
		if err := <-ended; api.DetailOf(err).GetReason() != api.Reason_REASON_OUTCOME_UNKNOWN {
			t.Errorf("the stream ended with %v", err)
		}
	})
}

func TestACutOffNodeStopsHonouringTenantsAfterTheGrace(t *testing.T) {
	inFakeTime(t, func(t *testing.T, f fixture) {
		token, _ := f.issue(Writer, "acme")
		passed, ended := f.ingest(token, "acme/net")
		<-passed
		f.catalog.change(func() { f.catalog.cutOff = true })

		time.Sleep(grace - pollEvery)
		f.expectQuery("within the grace", token, codes.OK)
		time.Sleep(2*pollEvery + syncGap)
		f.expectQuery("past the grace", token, codes.Unavailable)
		f.expectQuery("the admin", adminToken, codes.OK)
		if len(ended) == 0 {
			t.Fatal("the stream is still open")
		}
		if err := <-ended; api.DetailOf(err).GetReason() != api.Reason_REASON_UNAVAILABLE {
			t.Errorf("the stream ended with %v", err)
		}

		f.catalog.change(func() { f.catalog.cutOff = false })
		f.expectQuery("healed", token, codes.OK)
	})
}

func TestTheGraceDoesNotSurviveARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		token, _, hash := NewToken()
		stored := map[Hash]Grant{hash: {Writer, "acme"}}
		f := setUpWith(t, &lagging{truth: stored, local: stored, cutOff: true})
		f.expectQuery("just restarted", token, codes.Unavailable)
		f.expectQuery("the admin", adminToken, codes.OK)
		f.catalog.change(func() { f.catalog.cutOff = false })
		f.expectQuery("with the catalog in reach", token, codes.OK)
	})
}

func TestWrongTokensShareReadsOfTheCatalog(t *testing.T) {
	inFakeTime(t, func(t *testing.T, f fixture) {
		var callers sync.WaitGroup
		for range 500 {
			callers.Go(func() { f.expectQuery("a wrong token", tokenPrefix+"wrong", codes.Unauthenticated) })
		}
		callers.Wait()
		f.catalog.change(func() {
			if f.catalog.syncs > 3 {
				t.Errorf("%d reads", f.catalog.syncs)
			}
		})
	})
}

func TestEachMessageOfAStreamIsChecked(t *testing.T) {
	inFakeTime(t, func(t *testing.T, f fixture) {
		token, _ := f.issue(Writer, "acme")
		for want, graphs := range map[int][]string{0: {""}, 1: {"acme/net", "net"}, 3: {"acme/net", "", "acme/net", "other/net"}} {
			passed, ended := f.ingest(token, graphs...)
			if err := <-ended; status.Code(err) != codes.PermissionDenied || len(passed) != want {
				t.Errorf("%q: %d passed, then %v", graphs, len(passed), err)
			}
		}
	})
}

func TestATenantIsKeptToItsOwnNames(t *testing.T) {
	inFakeTime(t, func(t *testing.T, f fixture) {
		token, _ := f.issue(Writer, "acme")
		for _, graph := range []string{"acme", "acme2/net", "ACME/net", "/acme/net", "other/../acme/net", " acme/net"} {
			if got := f.call(api.Graphs_Query_FullMethodName, token, &api.QueryRequest{Graph: graph}); got != codes.PermissionDenied {
				t.Errorf("%q: %v", graph, got)
			}
		}
		list := &api.ListGraphsRequest{}
		if got := f.call(api.Graphs_ListGraphs_FullMethodName, token, list); got != codes.OK || list.Tenant != "acme" {
			t.Errorf("listing everything: %v, narrowed to %q", got, list.Tenant)
		}
		if got := f.call(api.Graphs_CreateGraph_FullMethodName, token, &api.CreateGraphRequest{Graph: "acme/net", Group: 2}); got != codes.PermissionDenied {
			t.Errorf("choosing a group: %v", got)
		}
	})
}

func TestUnlistedRoutesAreClosedEvenToTheAdmin(t *testing.T) {
	inFakeTime(t, func(t *testing.T, f fixture) {
		for _, method := range []string{"/spanwin.v1.Graphs/Brandnew", "GET /livez"} {
			if _, err := f.open(method, adminToken); err == nil {
				t.Errorf("%q is open", method)
			}
		}
		if _, err := f.Unary(t.Context(), nil, nil, nil); status.Code(err) != codes.PermissionDenied {
			t.Errorf("a call that skipped Open: %v", err)
		}
	})
}

func TestWithoutTLSPeersShowAKeyThatIsNoToken(t *testing.T) {
	inFakeTime(t, func(t *testing.T, f fixture) {
		header, _ := f.PeerCredentials().GetRequestMetadata(t.Context())
		key := header[peerHeader]
		for shown, want := range map[string]bool{key: true, adminToken: false, "": false} {
			md := metadata.Pairs(peerHeader, shown, tokenHeader, "Bearer "+adminToken)
			if _, err := f.Open(t.Context(), peerPrefix+"x.Y/Z", md); (err == nil) != want {
				t.Errorf("showing %q: %v", shown, err)
			}
		}
		f.expectQuery("the key as a token", key, codes.Unauthenticated)
	})
}

func TestTheAdminTokenChangesWithoutARestart(t *testing.T) {
	inFakeTime(t, func(t *testing.T, f fixture) {
		for _, step := range []struct {
			file      string
			old, next codes.Code
		}{
			{"\ufeff" + adminToken + "\r\nnext\r\n", codes.OK, codes.OK},
			{"next", codes.Unauthenticated, codes.OK},
			{"", codes.Unauthenticated, codes.OK}, // an empty file does not turn authentication off
		} {
			writeFile(t, f.options.AdminTokenFile, step.file)
			time.Sleep(2 * pollEvery)
			f.expectQuery(step.file, adminToken, step.old)
			f.expectQuery(step.file, "next", step.next)
		}
	})
}

func TestBadTokenFilesAreRefusedUnquoted(t *testing.T) {
	dir := t.TempDir()
	good := writeFile(t, filepath.Join(dir, "good"), "hush")
	for _, files := range [][2]string{
		{filepath.Join(dir, "absent")},
		{writeFile(t, filepath.Join(dir, "blank"), " \n")},
		{writeFile(t, filepath.Join(dir, "spaced"), "hush hush")},
		{good, good},
	} {
		if _, err := readFileTokens(files[0], files[1]); err == nil || strings.Contains(err.Error(), "hush") {
			t.Errorf("%q: %v", files, err)
		}
	}
}

func BenchmarkCheck(b *testing.B) {
	f := setUp(b)
	token, _ := f.issue(Reader, "acme")
	f.expectQuery("warming up", token, codes.OK)
	header, request := metadata.Pairs(tokenHeader, "Bearer "+token), &api.QueryRequest{Graph: "acme/net"}
	for b.Loop() {
		ctx, _ := f.Open(b.Context(), api.Graphs_Query_FullMethodName, header)
		if _, err := f.Unary(ctx, request, nil, func(context.Context, any) (any, error) { return nil, nil }); err != nil {
			b.Fatal(err)
		}
	}
}
