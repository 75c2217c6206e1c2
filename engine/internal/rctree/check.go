package rctree

import (
	"fmt"
	"slices"
)

// Check verifies every invariant, in O(n log n), and is meant for tests. It contracts the log's live
// edges again with plain adjacency lists, and requires the tree to agree on every vertex in every round.
func (t *Tree) Check() error {
	if err := t.checkBlocks(); err != nil {
		return err
	}
	adjacent := make([][]side, len(t.nodes))
	for _, id := range t.log.Sorted(nil) {
		u, v := t.log.Ends(id)
		adjacent[u], adjacent[v] = append(adjacent[u], side{v, id}), append(adjacent[v], side{u, id})
	}
	left := make([]uint32, len(t.nodes))
	for v := range left {
		left[v] = uint32(v)
	}
	for round := uint8(0); len(left) > 0; round++ {
		for _, v := range left {
			if err := t.checkVertex(v, round, adjacent); err != nil {
				return fmt.Errorf("vertex %d in round %d: %w", v, round, err)
			}
		}
		left = slices.DeleteFunc(left, func(v uint32) bool { return t.lives[v].end == round })
		for _, v := range left {
			adjacent[v] = t.sidesAfter(v, round, adjacent)
		}
	}
	return nil
}

// checkBlocks verifies that no operation was left half done and that no two vertices share history.
func (t *Tree) checkBlocks() error {
	taken := make([]bool, len(t.history))
	for v := range t.nodes {
		n, end := &t.nodes[v], t.lives[v].end
		if end == undecided {
			return fmt.Errorf("vertex %d never contracts", v)
		}
		if n.room < end || int(n.block)+int(n.room) > len(taken) {
			return fmt.Errorf("vertex %d has no room for its %d rounds", v, end)
		}
		for i := range uint32(n.room) {
			if taken[n.block+i] {
				return fmt.Errorf("the block of vertex %d overlaps another", v)
			}
			taken[n.block+i] = true
		}
	}
	return nil
}

func (t *Tree) checkVertex(v uint32, round uint8, adjacent [][]side) error {
	sides, life := adjacent[v], t.lives[v]
	var want sketch
	for _, s := range sides {
		want.exchange(side{}, s)
	}
	if got := *t.at(v, round); got != want {
		return fmt.Errorf("sketch %v does not sum up its sides %v", got, sides)
	}
	if (life.thin <= round) != (len(sides) <= 2) || (life.leaf <= round) != (len(sides) <= 1) {
		return fmt.Errorf("life %+v does not fit degree %d", life, len(sides))
	}
	contracts := t.shouldContract(v, round, adjacent)
	if contracts != (life.end == round) {
		return fmt.Errorf("it contracts in round %d, against the rule", life.end)
	}
	if !contracts {
		return nil
	}
	formed := cluster{arity: uint8(len(sides))}
	copy(formed.sides[:], sides)
	if len(sides) == 2 {
		if sides[1].vertex < sides[0].vertex {
			formed.sides = [2]side{sides[1], sides[0]}
		}
		formed.heavier = uint8(bit(t.log.Heavier(formed.sides[1].heaviest, formed.sides[0].heaviest)))
	}
	if got := t.nodes[v].cluster; got != formed {
		return fmt.Errorf("its cluster is %+v, and should be %+v", got, formed)
	}
	for _, s := range sides {
		if t.lives[s.vertex].end <= round {
			return fmt.Errorf("its boundary vertex %d does not outlive it", s.vertex)
		}
	}
	return nil
}

// shouldContract states the rule of Tree.contracts again, without sketches or lives.
func (t *Tree) shouldContract(v uint32, round uint8, adjacent [][]side) bool {
	degree := len(adjacent[v])
	return degree <= 2 && !slices.ContainsFunc(adjacent[v], func(s side) bool {
		switch other := len(adjacent[s.vertex]); {
		case other != degree:
			return other < degree
		case degree == 1:
			return s.vertex < v
		default:
			return t.priority(s.vertex, round) > t.priority(v, round)
		}
	})
}

// sidesAfter returns the sides that v has once its neighbours have contracted in this round.
func (t *Tree) sidesAfter(v uint32, round uint8, adjacent [][]side) []side {
	after := adjacent[v][:0]
	for _, s := range adjacent[v] {
		if t.lives[s.vertex].end != round {
			after = append(after, s)
			continue
		}
		for _, beyond := range adjacent[s.vertex] {
			if beyond.vertex != v {
				after = append(after, side{beyond.vertex, t.heaviestStray(s.heaviest, beyond.heaviest)})
			}
		}
	}
	return after
}
