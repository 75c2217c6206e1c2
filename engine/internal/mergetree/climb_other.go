//go:build !amd64 || race

package mergetree

// The race detector cannot see into assembly, so its runs test the portable step.
func (b *block) climb(t *terrain, ahead *block) { b.climbPortably(t, ahead) }
