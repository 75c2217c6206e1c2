package guard_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/testenv"
)

// TestConsolePictures photographs the console over a made-up network, for the README and for
// whoever changes its looks.
func TestConsolePictures(t *testing.T) {
	dir := os.Getenv("SPANWIN_CONSOLE_PICTURES")
	if dir == "" {
		t.Skip("skipped: make console-pictures runs this")
	}
	testenv.Check(t, os.MkdirAll(dir, 0o755))
	b := openBrowser(t)
	c := startCluster(t, options{nodes: 3, tokens: true, flags: []string{"--groups", "4"}})
	c.tenant("netops", nil)
	g := c.graph("netops/backbone", 0, "time:3s", "bipartite", "cycle")
	for name, window := range map[string]string{"datacenter-east": "time:5m", "flows": "count:1000000", "peering": "time:1h", "vpn-sessions": "manual"} {
		testenv.Check(t, insert(t, c.graph("netops/"+name, 0, window), pairs(name, 700*len(name))...))
	}
	shoot := func(name string) {
		testenv.Check(t, os.WriteFile(filepath.Join(dir, name+".png"), must(chromedp.Run(b.ctx, chromedp.CaptureScreenshot())), 0o644))
	}
	look := func(scheme string, width, height int64) {
		features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
		must(chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features}))
		b.do(chromedp.EmulateViewport(width, height))
	}

	look("light", 1280, 820)
	b.do(chromedp.Navigate(c.all[0].url()), chromedp.WaitVisible(chromedp.CSS("#token")))
	shoot("sign-in")
	b.signIn(adminToken)
	b.awaitCount("#groups .role.leader", 5)
	b.awaitCount("#graphs a", 5)
	shoot("cluster")

	heartbeats(t, g, time.Second)
	b.click("#graphs a")
	heartbeats(t, g, 32*time.Second)
	b.fill("#from", "ams-core")
	b.click("#draw")
	b.await("document.querySelector('#caption').textContent.startsWith('The component of ams-core')", "true")
	b.awaitCount("#largest button", 3)
	shoot("console")

	look("dark", 1280, 820)
	b.fill("#from", "ams-sw1-2")
	b.fill("#to", "nyc-sw2-1")
	b.click("#draw")
	b.await("document.querySelector('#caption').textContent.startsWith('The longest')", "true")
	shoot("path")
	look("dark", 420, 1500)
	b.do(chromedp.Reload(), chromedp.WaitVisible(chromedp.CSS("#drawing svg")))
	shoot("narrow")
}

// heartbeats reports the links of a network for a while. The far sites' trunks fall silent in turn.
func heartbeats(t *testing.T, g *client.Graph, length time.Duration) {
	sites := []string{"ams", "fra", "lon", "par", "nyc", "sfo", "sin", "syd", "gru"}
	uplinks := []int{0, 0, 0, 1, 2, 4, 1, 6, 4}
	random := rand.New(rand.NewPCG(7, 7))
	for began := time.Now(); time.Since(began) < length; time.Sleep(50 * time.Millisecond) {
		second := time.Since(began).Seconds()
		var links []client.Edge
		for i, site := range sites {
			if silent := i >= 5 && second > float64(4*i-17) && (second < float64(3*i-2) || i >= 7); i > 0 && !silent {
				links = append(links, client.Edge{U: site + "-core", V: sites[uplinks[i]] + "-core"})
			}
			for s := 1; s <= 2+i%2; s++ {
				name := fmt.Sprintf("%s-sw%d", site, s)
				links = append(links, client.Edge{U: site + "-core", V: name})
				for h := 1; h <= 2+(i+s)%3; h++ {
					links = append(links, client.Edge{U: name, V: fmt.Sprint(name, "-", h)})
				}
			}
		}
		batch := make([]client.Edge, int(2000+600*math.Sin(second/3)))
		for i := range batch {
			batch[i] = links[random.IntN(len(links))]
		}
		testenv.Check(t, insert(t, g, batch...))
	}
}
