package main

import (
	"flag"
	"fmt"
	"math"
	"os"
	"strings"
)

var plotFile = flag.String("plot", "", "draw the batches table to this SVG `file`")

type point struct{ batch, cost float64 }

type curve struct {
	name   string
	points []point
}

// writePlot draws cost against batch size, both on logarithmic axes.
func writePlot(path string, curves []curve) {
	const left, top, width, height = 70.0, 20.0, 560.0, 320.0
	const batchDoublings, costDecades = 22, 5
	x := func(batch float64) float64 { return left + width*math.Log2(batch)/batchDoublings }
	y := func(cost float64) float64 { return top + height*(1-math.Log10(cost)/costDecades) }

	var svg strings.Builder
	add := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }
	add(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 390" font-family="sans-serif" font-size="13">`)
	add(`<title>Cost per edge against batch size</title><rect width="760" height="390" fill="white"/>`)
	add(`<clipPath id="frame"><rect x="%v" y="%v" width="%v" height="%v"/></clipPath>`, left, top, width, height)
	for decade, label := range [costDecades + 1]string{"1 ns", "10 ns", "100 ns", "1 µs", "10 µs", "100 µs"} {
		at := y(math.Pow10(decade))
		add(`<path d="M%v %.1fh%v" stroke="#ddd"/><text x="%v" y="%.1f" text-anchor="end">%s</text>`, left, at, width, left-8, at+4, label)
	}
	for batch := 1; batch <= 1<<batchDoublings; batch *= 16 {
		at := x(float64(batch))
		add(`<path d="M%.1f %vv%v" stroke="#ddd"/><text x="%.1f" y="%v" text-anchor="middle">%d</text>`, at, top, height, at, top+height+18, batch)
	}
	add(`<text x="%v" y="%v" text-anchor="middle">edges in a batch (vertical: cost per edge)</text>`, left+width/2, top+height+40)
	for i, c := range curves {
		colour := []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#666"}[i]
		var points []string
		for _, p := range c.points {
			points = append(points, fmt.Sprintf("%.1f,%.1f", x(p.batch), y(p.cost)))
		}
		add(`<polyline points="%s" fill="none" stroke="%s" stroke-width="2" clip-path="url(#frame)"/>`, strings.Join(points, " "), colour)
		add(`<text x="%v" y="%v" fill="%s">━ %s</text>`, left+width+12, top+14+20*float64(i), colour, c.name)
	}
	add(`</svg>`)
	check(os.WriteFile(path, []byte(svg.String()), 0o644))
}
