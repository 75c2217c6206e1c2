package edgelog

import "math/bits"

// ID names an edge until the next compaction. From the top: its era, its position, and Stray.
//
// An era is a stretch of the order, and of two edges in different eras the earlier is the heavier.
// So the smaller of two ids is the heavier edge, unless they share an era and one is a stray.
type ID uint32

const (
	// None is no edge.
	None ID = 0
	// Stray is the bit set in the id of an edge that arrived out of order.
	Stray ID = 1
)

const (
	// maxCapacity leaves the highest id to stand for something lighter than any edge.
	maxCapacity = 1<<31 - 1
	// The eras' bounds take little room, and stay in the nearest cache.
	maxEraBits   = 10
	leastEraBits = 6 // of the positions in one
)

// layout divides an id. Eras take the bits that positions leave, so a larger log has fewer.
type layout struct {
	inEra ID    // the bits below the era
	eraAt uint8 // how many those are
	span  uint8 // an era has the records in order of 1<<span positions
}

func layoutFor(capacity int) layout {
	positionBits := bits.Len(uint(capacity))
	eraBits := min(maxEraBits, 31-positionBits)
	return layout{inEra: 2<<positionBits - 1, eraAt: uint8(positionBits + 1), span: uint8(max(leastEraBits, positionBits-eraBits))}
}

func (l layout) pos(id ID) uint32 { return uint32(id&l.inEra) >> 1 }

// idAt returns the id of a record in order. With no bit left for eras, eraAt is 32 and the era is 0.
func (l layout) idAt(pos uint32) ID { return l.idIn(pos>>(l.span&31), pos) }

func (l layout) idIn(era, pos uint32) ID { return ID(era<<(l.eraAt&31) | pos<<1) }

// Before reports whether a was appended before b.
func (l layout) Before(a, b ID) bool { return a&l.inEra < b&l.inEra }
