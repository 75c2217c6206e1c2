package ctl

import (
	"context"
	"regexp"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/ctl/render"
)

func (a *app) expireCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "expire GRAPH N",
		Short:             "Expire the N oldest edges of a manual or count window",
		Example:           "  spanwin-ctl expire sessions 5000",
		Args:              takes("GRAPH", "N"),
		Annotations:       dashedArgs,
		ValidArgsFunction: a.completeFirst(graphNames),
		RunE: a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
			n, err := strconv.ParseUint(args[1], 10, 64)
			if err != nil {
				return usagef("%q is not a number of edges; give a whole number, like 5000", args[1])
			}
			expired, err := c.Graph(args[0]).Expire(ctx, n)
			if err != nil {
				return err
			}
			return a.printDone(render.Record{{Key: "expired", Value: render.Count(expired)}}, "expired %s", plural(expired, "edge"))
		}),
	}
}

func (a *app) advanceCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "advance GRAPH TIME",
		Short: "Move a time window forward with no new edge",
		Long: `Raise the watermark of a time window, which expires the edges that fall behind it.
The watermark never goes back.

TIME is "now", Unix seconds, or a date and time, in UTC unless it names a zone.`,
		Example:           "  spanwin-ctl advance net now\n  spanwin-ctl advance net 2026-03-01T12:00:00Z",
		Args:              takes("GRAPH", "TIME"),
		Annotations:       dashedArgs,
		ValidArgsFunction: a.completeFirst(graphNames),
		RunE: a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
			to, err := parseInstant(args[1])
			if err != nil {
				return err
			}
			watermark, err := c.Graph(args[0]).Advance(ctx, to)
			if err != nil {
				return err
			}
			sentence := "the watermark is now %s"
			if watermark.After(to) {
				sentence = "the watermark stays at %s: it never goes back"
			}
			return a.printDone(render.Record{{Key: "watermark", Value: render.Time(watermark)}}, sentence, watermark.Format(time.RFC3339Nano))
		}),
	}
}

var instantLayouts = []string{
	time.RFC3339, "2006-01-02 15:04:05Z07:00", "2006-01-02T15:04:05", time.DateTime,
	"2006-01-02T15:04", "2006-01-02 15:04", time.DateOnly,
}

var unixSeconds = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)$`)

func parseInstant(text string) (time.Time, error) {
	if text == "now" {
		return time.Now(), nil
	}
	if unixSeconds.MatchString(text) {
		// As a duration the fraction is exact, which a float64 would not be.
		sinceEpoch, err := time.ParseDuration(text + "s")
		if err != nil {
			return time.Time{}, usagef("%s is out of range as Unix seconds; if it is in milliseconds or less, divide it", text)
		}
		return time.Unix(0, int64(sinceEpoch)), nil
	}
	for _, layout := range instantLayouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return time.Time{}, usagef("%q is not a time; write now, Unix seconds, 2026-03-01 or 2026-03-01T12:00:00Z", text)
}
