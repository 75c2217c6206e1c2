//go:build !race

package mergetree

import "golang.org/x/sys/cpu"

func (b *block) climb(t *terrain, ahead *block) {
	if cpu.X86.HasAVX2 {
		climbAVX2(b, t, ahead)
	} else {
		b.climbPortably(t, ahead)
	}
}

// climbAVX2 is climbPortably for eight slots at a time. It may exchange the ends in any slot.
//
//go:noescape
func climbAVX2(b *block, t *terrain, ahead *block)
