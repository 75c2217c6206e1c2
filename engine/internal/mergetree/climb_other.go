//go:build !amd64

package mergetree

func (b *block) climb(t *terrain, ahead *block) { b.climbPortably(t, ahead) }
