// Command fraud-rings finds groups of accounts that are tied together by the cards, phones and
// devices that they have used lately. It embeds the engine, and needs no cluster:
//
//	go run ./examples/fraud-rings < examples/fraud-rings/logins.csv
//
// After a header, each row is a time, an account and something that it used. Rows are edges, so a
// ring is a component with many accounts. Old ties leave the window by themselves, and a phone
// number that changes hands a year later accuses no one.
package main

import (
	"context"
	"encoding/csv"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"strings"
	"time"

	"github.com/spanwin/spanwin/engine"
)

// Prefixes keep the two kinds of vertex apart, whatever their names.
const (
	accountPrefix = "account:"
	thingPrefix   = "thing:"
)

func main() {
	window := flag.String("window", "30d", "how long a tie lasts")
	size := flag.Int("size", 3, "the fewest accounts that make a ring")
	flag.Parse()
	log.SetFlags(0)

	span, err := engine.ParseDuration(*window)
	if err == nil {
		err = detect(context.Background(), os.Stdin, os.Stdout, span, *size)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func detect(ctx context.Context, in io.Reader, out io.Writer, span time.Duration, size int) error {
	graph, err := engine.New(engine.Config{Window: engine.Window{Kind: engine.WindowTime, Duration: span}})
	if err != nil {
		return err
	}
	d := detector{graph: graph, size: size, out: out}
	rows := csv.NewReader(in)
	rows.FieldsPerRecord = 3
	for header := true; ; header = false {
		row, err := rows.Read()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case header:
			continue
		}
		if err := d.observe(ctx, row[0], row[1], row[2]); err != nil {
			line, _ := rows.FieldPos(0)
			return fmt.Errorf("line %d: %w", line, err)
		}
	}
}

type detector struct {
	graph *engine.Graph
	size  int
	out   io.Writer
}

// observe adds a row, and reports the ring that it makes or enlarges, if any.
func (d detector) observe(ctx context.Context, when, account, thing string) error {
	at, err := time.Parse(time.RFC3339, when)
	if err != nil {
		return err
	}
	if account == "" || thing == "" {
		return errors.New("an empty field would tie strangers together")
	}
	u, v := accountPrefix+account, thingPrefix+thing
	// Ties that have lapsed by now must go before the question is asked.
	if err := d.graph.Advance(at); err != nil {
		return err
	}
	// Only a live vertex is connected to itself. Most rows repeat a tie or bring a new thing, and
	// so cost O(log n); listing a component takes O(n).
	joins := d.graph.Connected(v, v) && !d.graph.Connected(u, v)
	receipt, err := d.graph.Insert(engine.NewBatch(engine.Edge{U: u, V: v, Time: at}))
	if err != nil || !joins || receipt.Late > 0 {
		return err
	}

	members, err := d.graph.Members(ctx, u)
	if err != nil {
		return err
	}
	var accounts, things []string
	for _, member := range members {
		if name, ok := strings.CutPrefix(member, accountPrefix); ok {
			accounts = append(accounts, name)
		} else {
			things = append(things, strings.TrimPrefix(member, thingPrefix))
		}
	}
	if len(accounts) >= d.size {
		_, err = fmt.Fprintf(d.out, "%s %q used %q: a ring of %q, using %q\n", when, account, thing, accounts, things)
	}
	return err
}
