// Command partition-alarm prints a line whenever a network splits or becomes whole again.
//
// Routers report the links that they can see, as edges, every few seconds. A link that goes
// unreported leaves the window, and if that parts the graph the alarm goes off:
//
//	spanwin-ctl graph create net --window time:30s --clock wall --keep-vertices
//	go run ./examples/partition-alarm -graph net -hold 10s
//
// --clock wall expires links even when no reports come, and --keep-vertices makes a silent router
// a part of its own, where it would otherwise be forgotten. A token is taken from SPANWIN_TOKEN.
package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"strings"
	"time"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
)

const shownParts = 5

func main() {
	addrs := flag.String("addr", "127.0.0.1:7420", "nodes to start from, separated by commas")
	caFile := flag.String("tls-ca", "", "use TLS, trusting the authority in this `file`")
	graph := flag.String("graph", "net", "the graph of links")
	hold := flag.Duration("hold", 10*time.Second, "ignore a change that is over sooner than this")
	flag.Parse()
	log.SetFlags(0)

	config := client.Config{Addrs: strings.Split(*addrs, ","), Token: os.Getenv("SPANWIN_TOKEN")}
	if *caFile != "" {
		pem, err := os.ReadFile(*caFile)
		if err != nil {
			log.Fatal(err)
		}
		config.TLS = &tls.Config{RootCAs: x509.NewCertPool()}
		if !config.TLS.RootCAs.AppendCertsFromPEM(pem) {
			log.Fatalf("%s holds no certificate", *caFile)
		}
	}
	c, err := client.New(config)
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := alarm(ctx, c.Graph(*graph), *hold, os.Stdout); ctx.Err() == nil {
		log.Fatal(err)
	}
}

// alarm reports until ctx ends or the cluster refuses it. A watch outlasts elections by itself, so
// it fails only in a real outage. Silence would then pass for good news, so that is reported too.
func alarm(ctx context.Context, net *client.Graph, hold time.Duration, out io.Writer) error {
	var last string
	report := func(state string) {
		if state != last {
			fmt.Fprintln(out, state)
		}
		last = state
	}
	for {
		var err error
		for answer, failure := range net.Watch(ctx, client.Largest(shownParts+1), hold) {
			if err = failure; err == nil {
				report(describe(answer.GetLargest().GetComponents()))
			}
		}
		if !errors.Is(err, client.ErrUnavailable) || ctx.Err() != nil {
			return err
		}
		report("BLIND: the cluster does not answer")
	}
}

func describe(parts []*api.ComponentSize) string {
	switch len(parts) {
	case 0:
		return "EMPTY: no router has reported"
	case 1:
		return fmt.Sprintf("OK: %d routers, all connected", parts[0].GetSize())
	}
	var words []string
	for _, part := range parts[:min(len(parts), shownParts)] {
		words = append(words, fmt.Sprintf("%d with %q", part.GetSize(), part.GetId()))
	}
	if len(parts) > shownParts {
		words = append(words, "and more")
	}
	return "SPLIT: " + strings.Join(words, ", ")
}
