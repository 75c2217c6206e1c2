// Package query takes a question from words to an api.Query, and from there through the engine to an
// api.Answer. The server and replay both use it, so they cannot differ.
//
// Its errors match engine.ErrInvalid or engine.ErrUnsupported, or are the context's or emit's.
package query

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/convert"
)

// Run answers q in one or more chunks, which proto.Merge joins. All are from one state of the graph,
// and no lock is held while emit runs.
func Run(ctx context.Context, g *engine.Graph, q *api.Query, emit func(*api.Answer) error) error {
	k, last, err := resolve(q)
	if err != nil {
		return err
	}
	return k.answer(ctx, &call{graph: g, query: q, last: last, emit: emit})
}

// Answer is [Run] with the chunks joined.
func Answer(ctx context.Context, g *engine.Graph, q *api.Query) (*api.Answer, error) {
	var whole *api.Answer
	err := Run(ctx, g, q, func(chunk *api.Answer) error {
		if whole == nil {
			whole = chunk
		} else {
			proto.Merge(whole, chunk)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return whole, nil
}

// Validate returns the error that q would get from every graph.
func Validate(q *api.Query) error {
	_, _, err := resolve(q)
	return err
}

// Check returns the error that q would get from any graph with these settings.
func Check(config engine.Config, q *api.Query) error {
	empty, err := engine.New(config)
	if err != nil {
		return err
	}
	_, err = Answer(context.Background(), empty, q)
	return err
}

// Heavy reports whether q may work on a frozen view, at a cost that grows with the graph.
func Heavy(q *api.Query) bool {
	k := kindOf(q)
	return k != nil && (k.has(heavy) || k.has(explains) && q.GetExplain())
}

// Watchable reports whether q's answer is a verdict or a few counts, which a watch can follow.
func Watchable(q *api.Query) bool {
	k := kindOf(q)
	return k != nil && k.has(watchable)
}

// kindOf returns the row of the table for q, or nil.
func kindOf(q *api.Query) *kind {
	message := q.ProtoReflect()
	field := message.WhichOneof(message.Descriptor().Oneofs().ByName("kind"))
	if field == nil {
		return nil
	}
	name := strings.ReplaceAll(strings.TrimSuffix(string(field.Name()), "_pairs"), "_", "-")
	return kindNamed(name)
}

func kindNamed(name string) *kind {
	if i := slices.IndexFunc(kinds, func(k kind) bool { return k.name == name }); i >= 0 {
		return &kinds[i]
	}
	return nil
}

// resolve checks what can be checked without a graph.
func resolve(q *api.Query) (*kind, engine.Last, error) {
	k := kindOf(q)
	if k == nil {
		return nil, engine.Last{}, convert.Invalidf("the query is empty, or of a kind that this release lacks; ask one of %s", namesWith(0))
	}
	if largest := q.GetLargest(); largest != nil && largest.GetN() == 0 {
		return nil, engine.Last{}, convert.Invalidf("largest needs the number of components to list; give n, from 1")
	}
	if q.GetLast() == "" {
		return k, engine.Last{}, nil
	}
	if !k.has(narrows) {
		return nil, engine.Last{}, convert.Invalidf("%s takes no --last; only these do: %s", k.name, namesWith(narrows))
	}
	last, err := parseLast(q.GetLast())
	return k, last, err
}

func parseLast(text string) (engine.Last, error) {
	if edges, err := strconv.ParseUint(text, 10, 64); err == nil && edges > 0 {
		return engine.Last{Edges: edges}, nil
	}
	if duration, err := engine.ParseDuration(text); err == nil && duration > 0 {
		return engine.Last{Duration: duration}, nil
	}
	return engine.Last{}, convert.Invalidf("--last %.40q is no window; give a number of edges or a duration above zero, such as 5000 or 1h", text)
}
