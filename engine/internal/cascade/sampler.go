package cascade

import (
	"context"
	"math"
	"math/bits"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/par"
	"github.com/spanwin/spanwin/engine/msf"
)

// Sampler is the cut sparsifier of the paper's section 5.6, over a list of edges.
//
// Each edge has a random 64-bit coin, from which it gets a height in each of 1 + Probes independent
// samplings: height i or more with probability 2^-i. In sampling 0, the edges of height i or more
// are the paper's H_i, of which a certificate Q_i is kept. In the others they are its G_i^(j), of
// which a spanning forest is kept.
type Sampler struct {
	Depth   int // forests in each Q_i
	Probes  int // the paper's K
	Workers int
}

func height(coin uint64, sampling int) int {
	return bits.TrailingZeros64(mix(coin + uint64(sampling)*0x9e3779b97f4a7c15))
}

// atLeast keeps, in place, the positions of subset whose height is level or more.
func atLeast(level, sampling int, subset []uint32, coins []uint64) []uint32 {
	kept := 0
	for _, i := range subset {
		if subset[kept] = i; height(coins[i], sampling) >= level {
			kept++
		}
	}
	return subset[:kept]
}

// Thin returns the edges that some Q_i or some sampled forest holds. It is a [Thinner], given
// the edges' coins.
func (s Sampler) Thin(edges []msf.Edge, coins []uint64) []msf.Edge {
	workers := min(s.Workers, 1+s.Probes, 1+len(edges)/4096)
	own := make([]*pass, workers)
	for worker := range own {
		own[worker] = newPass(edges)
		defer passes.Put(own[worker])
	}
	par.For(workers, 1+s.Probes, 1, func(worker, sampling, _ int) {
		level, k := 1, 1 // an edge's ends are always connected in G_0, so that needs no forest
		if sampling == 0 {
			level, k = 0, s.Depth
		}
		for subset := own[worker].all(); len(subset) > 0; level++ {
			subset = atLeast(level, sampling, subset, coins)
			own[worker].run(subset, k)
		}
	})
	for _, p := range own[1:] {
		for i, taken := range p.taken {
			own[0].taken[i] = own[0].taken[i] || taken
		}
	}
	return filter(edges, own[0].taken)
}

// Sample returns the sparsifier of edges, oldest first, reusing their memory. An edge of level L is
// kept with probability 2^-β and weight 2^β, where β = ⌊log2(2^L / rate)⌋ or 0.
//
// The paper makes Q_β so deep that it loses none of these edges. Here an edge for which Q_β has no
// room, among the newer edges, moves up to the first Q_i that has. That depends on other edges'
// coins only, so its expected weight is still 1, whatever the depth.
func (s Sampler) Sample(ctx context.Context, edges []msf.Edge, coins []uint64, rate float64) ([]msf.Edge, error) {
	p := newPass(edges)
	defer passes.Put(p)
	betas, err := s.betas(ctx, p, coins, rate)
	if err != nil {
		return nil, err
	}
	chosen, subset := make([]bool, len(edges)), p.all()
	for level := 0; len(subset) > 0; level++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		p.run(subset, s.Depth)
		for _, i := range subset {
			if p.taken[i] && !chosen[i] && int(betas[i]) <= level {
				chosen[i], edges[i].Weight = true, math.Ldexp(1, level)
			}
		}
		subset = atLeast(level+1, 0, subset, coins)
	}
	return filter(edges, chosen), nil
}

// betas returns each edge's β. Its level L is the highest at which every probe connects its ends.
func (s Sampler) betas(ctx context.Context, p *pass, coins []uint64, rate float64) ([]uint8, error) {
	betas := make([]uint8, len(coins))
	level := 1
	for math.Ldexp(1, level-1) < rate { // at lower levels β is 0
		level++
	}
	strong := p.all()
	var sample []uint32
	for beta := uint8(1); len(strong) > 0; beta, level = beta+1, level+1 {
		for probe := 1; probe <= s.Probes && len(strong) > 0; probe++ {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			sample = sample[:0]
			for i, coin := range coins {
				if height(coin, probe) >= level {
					sample = append(sample, uint32(i))
				}
			}
			p.peel(sample)
			strong = slices.DeleteFunc(strong, func(i uint32) bool { return !p.forest.Same(p.ends[i].U, p.ends[i].V) })
		}
		for _, i := range strong {
			betas[i] = beta
		}
	}
	return betas, nil
}
