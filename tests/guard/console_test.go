package guard_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/testenv"
)

// reboundName is a name that the test's browser resolves to loopback, as a rebinding page's would.
const reboundName = "rebound.test"

type browser struct {
	t   *testing.T
	ctx context.Context
}

// openBrowser starts headless Chromium, which can reach nothing but loopback. A script error or a
// breach of the content policy fails the test.
func openBrowser(t *testing.T) browser {
	if testing.Short() {
		t.Skip("skipped: a browser is too slow for -short")
	}
	path := testenv.Program(t, "chromium", "chromium-browser", "google-chrome")
	ctx, cancel := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.NoSandbox, chromedp.DisableGPU, chromedp.WindowSize(1280, 900), chromedp.WSURLReadTimeout(patience),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP "+reboundName+" 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))...)
	ctx, closeTab := chromedp.NewContext(ctx)
	messages := chromedp.Console(ctx)
	var listening sync.WaitGroup
	listening.Go(func() {
		for message, err := range messages {
			if err == nil && (message.IsException() || message.Source == "security") {
				t.Errorf("the browser reports: %v", message)
			}
		}
	})
	t.Cleanup(func() { closeTab(); cancel(); listening.Wait() })
	return browser{t, ctx}
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	testenv.Check(b.t, chromedp.Do(ctx, steps...))
}

// await waits until a script gives want.
func (b browser) await(script, want string) {
	b.t.Helper()
	testenv.Eventually(b.t, script+" gives "+want, func() error {
		got, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("Promise.resolve("+script+").then(String)", chromedp.EvalAwaitPromise))
		if err != nil || got != want {
			return fmt.Errorf("got %q, error %w", got, err)
		}
		return nil
	})
}

// awaitTexts waits until the elements that selector finds have these texts, in some order.
func (b browser) awaitTexts(selector string, sorted ...string) {
	b.t.Helper()
	b.await(fmt.Sprintf("[...document.querySelectorAll(%q)].map((e) => e.textContent).sort().join('|')", selector), strings.Join(sorted, "|"))
}

func (b browser) awaitCount(selector string, want int) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.querySelectorAll(%q).length", selector), strconv.Itoa(want))
}

func (b browser) click(selector string) { b.do(chromedp.Click(chromedp.CSS(selector))) }

func (b browser) fill(selector, text string) {
	b.do(chromedp.WaitVisible(chromedp.CSS(selector)))
	b.await(fmt.Sprintf("document.querySelector(%q).value = ''", selector), "")
	b.do(chromedp.SendKeys(chromedp.CSS(selector), text))
}

func (b browser) signIn(token string) {
	b.fill("#token", token)
	b.click("#sign-in button")
}

func TestConsole(t *testing.T) {
	t.Parallel()
	b := openBrowser(t)
	c := startCluster(t, options{nodes: 3, tokens: true})
	c.tenant("acme", nil)
	c.tenant("rival", nil)
	c.graph("rival/merger", 1, "none")
	const markup = `<img src=x onerror="document.title='taken'">`
	g := c.graph("acme/net", 1, "count:100", "cycle")
	testenv.Check(t, insert(t, g, client.Edge{U: "a", V: markup}, client.Edge{U: markup, V: "c"}, client.Edge{U: "c", V: "d\u202e"}, client.Edge{U: "x", V: "y"}))

	b.do(chromedp.Navigate(c.all[0].url()))
	b.signIn("open-sesame")
	b.awaitTexts("#sign-in-error", "the token is wrong, or has been revoked")

	b.signIn(adminToken)
	b.awaitTexts("#nodes strong", "n1", "n2", "n3")
	b.awaitCount("#groups .role.leader", 3)
	b.awaitTexts("#tenant option", "acme", "default", "rival")
	c.all[2].Kill()
	b.awaitTexts("#nodes-up strong", "2 of 3")
	b.awaitCount("#groups .role.down", 3)
	b.click("#sign-out")

	token := c.token("acme", "read")
	b.signIn(token.Token)
	b.awaitTexts("#tenant option", "acme")
	b.awaitTexts("#graphs a span", "net")
	b.click("#graphs a")
	b.awaitTexts("#components strong", "2")
	b.awaitTexts(".verdict", "no cycle")
	b.click("#draw") // in case the first drawing met an election
	b.awaitTexts("#drawing circle title", markup, "a", "c", `d\u{202e}`)
	b.awaitCount("#view img", 0)

	testenv.Check(t, insert(t, g, client.Edge{U: "y", V: "a"}, client.Edge{U: "p", V: "q"}, client.Edge{U: "r", V: "s"}))
	b.awaitTexts("#components-chart strong", "3")
	b.await("new Set([...document.querySelector('#rate-chart .line')?.points ?? []].map((p) => p.y)).size > 1", "true")
	b.fill("#from", "x")
	b.fill("#to", "c")
	b.click("#draw")
	b.awaitTexts("#caption", "The longest-lasting path from x to c has 4 edges.")
	b.awaitTexts("#drawing line.oldest title", "a – "+markup+"\nedge 1")
	b.fill("#to", "p")
	b.click("#draw")
	b.awaitTexts("#caption", "x and p are not connected.")
	b.await("performance.getEntriesByType('resource').every((r) => r.name.startsWith(location.origin)) && document.title", "acme/net · Spanwin")

	b.await("location.hash = '#/graphs/rival/merger'", "#/graphs/rival/merger")
	b.await("document.querySelector('.banner').textContent.includes('for tenant \"acme\"')", "true")
	testenv.Check(t, c.admin.RevokeToken(t.Context(), token.Id))
	b.awaitTexts("#sign-in-error", "the token is wrong, or has been revoked")
	b.awaitCount("#view *, #graphs *", 0)
}

func TestConsoleKeepsOtherOriginsFromAnOpenNode(t *testing.T) {
	t.Parallel()
	b := openBrowser(t)
	c := startCluster(t, options{})
	n := c.all[0]
	foreign := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<!doctype html>") }))
	defer foreign.Close()
	// A POST of plain text is sent without a preflight, so only the node can stop it.
	create := func(from, base, graph string) {
		b.do(chromedp.Navigate(from))
		b.await(fmt.Sprintf(`fetch(%q, {method: "POST", mode: "no-cors", body: '{"window":"none"}'}).catch(() => {}).then(() => "sent")`,
			base+"/v1/graphs/default/"+graph), "sent")
	}
	rebound := strings.Replace(n.url(), "127.0.0.1", reboundName, 1)
	create(foreign.URL, n.url(), "foreign")
	create(rebound, rebound, "rebound")
	b.await("document.querySelector('#sign-in-error').textContent.includes('--http-hosts')", "true")
	create(n.url(), n.url(), "own")
	if graphs := must(c.admin.Graphs(t.Context(), "")); len(graphs) != 1 || graphs[0].Graph != "default/own" {
		t.Errorf("the pages created %v", graphs)
	}
	b.awaitTexts("#graphs a span", "own")
}
