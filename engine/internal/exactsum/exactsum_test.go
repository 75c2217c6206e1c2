package exactsum

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

func TestAgainstRationals(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		var sum Sum
		var exact big.Rat
		centre := random.IntN(2040) - 1100
		for range 20 {
			x := math.Ldexp(random.NormFloat64(), centre+random.IntN(70))
			count := random.Uint64() >> random.IntN(64)
			sum.AddTimes(x, count)
			term := new(big.Rat).SetFloat64(x)
			exact.Add(&exact, term.Mul(term, new(big.Rat).SetUint64(count)))
			if want, _ := exact.Float64(); sum.Float64() != want {
				t.Fatalf("seed %d: got %g, want %g", seed, sum.Float64(), want)
			}
		}
	}
}

func TestHugeTermsLeaveNoTrace(t *testing.T) {
	var sum Sum
	for _, x := range []float64{math.MaxFloat64, math.SmallestNonzeroFloat64, math.MaxFloat64, -math.MaxFloat64, -math.MaxFloat64} {
		sum.Add(x)
	}
	if got := sum.Float64(); got != math.SmallestNonzeroFloat64 {
		t.Errorf("got %g", got)
	}
}
