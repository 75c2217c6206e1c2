// Package exactsum adds float64 values with no rounding, so that a total does not depend on the
// order of its terms, and subtracting a term undoes adding it.
package exactsum

import (
	"math"
	"math/big"
	"math/bits"
)

const (
	fractionBits = 52
	leastPower   = -1074 // every float64 is a whole multiple of 2^leastPower
	// words holds the 2,098 bits that float64 values span, and over 200 for counts and carries.
	words = 36
)

// Sum is a fixed-point total. The zero value is zero.
type Sum struct {
	// Gains and losses are kept apart, so that a carry rarely runs past a word.
	gains, losses [words]uint64
}

// Add adds x, which must be finite, in amortised O(1).
func (s *Sum) Add(x float64) { s.AddTimes(x, 1) }

// AddTimes adds count copies of x, which must be finite.
func (s *Sum) AddTimes(x float64, count uint64) {
	total := &s.gains
	if x < 0 {
		total = &s.losses
	}
	raw := math.Float64bits(math.Abs(x))
	mantissa, position := raw&(1<<fractionBits-1), raw>>fractionBits
	if position > 0 { // a normal number: its leading bit is implied
		mantissa |= 1 << fractionBits
		position--
	}
	high, low := bits.Mul64(mantissa, count)
	word, shift := position/64, position%64
	var carry uint64
	for _, part := range [...]uint64{low << shift, high<<shift | low>>(64-shift), high >> (64 - shift)} {
		total[word], carry = bits.Add64(total[word], part, carry)
		word++
	}
	for ; carry != 0; word++ {
		total[word], carry = bits.Add64(total[word], 0, carry)
	}
}

// Float64 returns the nearest float64 to the total, which is infinite if the total is beyond them all.
func (s *Sum) Float64() float64 {
	var total big.Float
	total.SetInt(new(big.Int).Sub(integer(&s.gains), integer(&s.losses)))
	rounded, _ := total.SetMantExp(&total, leastPower).Float64()
	return rounded
}

func integer(total *[words]uint64) *big.Int {
	var bigEndian [8 * words]byte
	for i := range bigEndian {
		bigEndian[len(bigEndian)-1-i] = byte(total[i/8] >> (i % 8 * 8))
	}
	return new(big.Int).SetBytes(bigEndian[:])
}
