package main

import (
	"math/bits"
	"math/rand/v2"

	"github.com/spanwin/spanwin/engine/msf"
)

// shape makes edge i of a stream on n vertices, n a power of two.
type shape struct {
	name string
	edge func(random *rand.Rand, n, i uint32) msf.Pair
}

var (
	uniform = shape{"uniform", func(random *rand.Rand, n, _ uint32) msf.Pair {
		return msf.Pair{U: random.Uint32N(n), V: random.Uint32N(n)}
	}}
	rmat = shape{"R-MAT", rmatEdge}
	grid = shape{"grid", gridEdge}
	path = shape{"path", func(_ *rand.Rand, n, i uint32) msf.Pair { return msf.Pair{U: i % (n - 1), V: i%(n-1) + 1} }}
	star = shape{"star", func(random *rand.Rand, n, _ uint32) msf.Pair { return msf.Pair{V: 1 + random.Uint32N(n-1)} }}

	shapes = []shape{uniform, rmat, grid, path, star}
)

// rmatEdge uses Graph500's quadrant probabilities, 0.57, 0.19, 0.19 and 0.05, and scatters the labels.
func rmatEdge(random *rand.Rand, n, _ uint32) msf.Pair {
	var u, v uint32
	var coins uint64
	for level := range bits.Len32(n - 1) {
		if level%4 == 0 {
			coins = random.Uint64()
		}
		percent := uint32(uint16(coins)) * 100 >> 16
		coins >>= 16
		// Each term is 1 from its threshold up.
		from57, from76, from95 := (56-percent)>>31, (75-percent)>>31, (94-percent)>>31
		u, v = u<<1|from76, v<<1|(from57^from76^from95)
	}
	const scatter = 0x9e3779b1
	return msf.Pair{U: u * scatter % n, V: v * scatter % n}
}

// gridEdge is a random edge of a torus.
func gridEdge(random *rand.Rand, n, _ uint32) msf.Pair {
	width := uint32(1) << (bits.Len32(n) / 2)
	u := random.Uint32N(n)
	if random.IntN(2) == 0 {
		return msf.Pair{U: u, V: (u + width) % n}
	}
	return msf.Pair{U: u, V: u - u%width + (u+1)%width}
}

// stream is edges on n vertices, half of which fill a window. A generated one has 8n.
type stream struct {
	n     int
	pairs []msf.Pair
	times []int64 // nil for a count window
}

func (s stream) window() int { return len(s.pairs) / 2 }

func (s shape) stream(n int) stream {
	random := rand.New(rand.NewPCG(uint64(n), 1))
	pairs := make([]msf.Pair, 8*n)
	for i := range pairs {
		pairs[i] = s.edge(random, uint32(n), uint32(i))
	}
	return stream{n: n, pairs: pairs}
}

// delayed gives edge i the time i, but moves a share of the edges back by up to a window.
func (s stream) delayed(share float64) stream {
	random := rand.New(rand.NewPCG(uint64(s.n), 2))
	s.times = make([]int64, len(s.pairs))
	for i := range s.times {
		s.times[i] = int64(i)
		if random.Float64() < share {
			s.times[i] -= random.Int64N(int64(s.window()))
		}
	}
	return s
}
