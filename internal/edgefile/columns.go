package edgefile

import (
	"fmt"
	"slices"
	"strings"
)

// role is what a column means to an edge.
type role int

const (
	roleU role = iota
	roleV
	roleWeight
	roleTime
	roleClock // the time of day, when it has a column apart from the date's
	roleCount
)

var (
	roleLetters = []string{"u", "v", "w", "t"}
	roleNouns   = [roleCount]string{"first endpoint", "second endpoint", "weight", "time", "time of day"}
)

// absent is the column of a role that the file lacks.
const absent = -1

// roleColumns gives each role's column, from 0.
type roleColumns [roleCount]int

var noColumns = roleColumns{absent, absent, absent, absent, absent}

// columnSpec is --columns, parsed: empty, by position or by header.
type columnSpec struct {
	count     int // of the positions given
	positions roleColumns
	openEnded bool // any number of further columns may follow

	named bool
	names [roleCount]string // "_" says that the role has no column
}

func (c *columnSpec) given() bool { return c.named || c.count > 0 }

func (c *columnSpec) parse(text string) error {
	if text == "" {
		return nil
	}
	items := strings.Split(text, ",")
	parseItems := c.parsePositions
	if c.named = strings.Contains(text, "="); c.named {
		parseItems = c.parseNames
	}
	if problem := parseItems(items); problem != "" {
		return fmt.Errorf("--columns %s: %s; give roles by position, as in t,u,v or _,u,v,w, or by header, as in u=from,v=to,t=started_at", quote(text), problem)
	}
	return nil
}

func (c *columnSpec) parsePositions(items []string) (problem string) {
	if c.openEnded = strings.TrimSpace(items[len(items)-1]) == "..."; c.openEnded {
		items = items[:len(items)-1]
	}
	c.positions, c.count = noColumns, len(items)
	for column, item := range items {
		item = strings.ToLower(strings.TrimSpace(item))
		switch r := slices.Index(roleLetters, item); {
		case item == "_":
		case r < 0:
			return quote(item) + " is not u, v, w, t or _"
		case c.positions[r] != absent:
			return item + " comes twice"
		default:
			c.positions[r] = column
		}
	}
	if c.positions[roleU] == absent || c.positions[roleV] == absent {
		return "both u and v are needed"
	}
	return ""
}

func (c *columnSpec) parseNames(items []string) (problem string) {
	for _, item := range items {
		letter, name, _ := strings.Cut(item, "=")
		letter, name = strings.ToLower(strings.TrimSpace(letter)), strings.TrimSpace(name)
		switch r := role(slices.Index(roleLetters, letter)); {
		case r < 0:
			return quote(letter) + " is not u, v, w or t"
		case name == "" || name == "_" && r <= roleV:
			return letter + " needs the name of a column"
		case c.names[r] != "":
			return letter + " comes twice"
		default:
			c.names[r] = name
		}
	}
	return ""
}
