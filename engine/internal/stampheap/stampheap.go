// Package stampheap queues ids by the moment at which they expire. It is a four-way heap without
// container/heap's interface, which would allocate for each item.
package stampheap

// Item is an id and its moment.
type Item struct {
	Stamp int64
	ID    uint32
}

// Heap is empty when nil.
type Heap []Item

const ways = 4

// Push adds an item in O(log n), and in O(1) on average when stamps are random or rising.
func (h *Heap) Push(item Item) {
	*h = append(*h, item)
	items := *h
	at := len(items) - 1
	for at > 0 && items[(at-1)/ways].Stamp > item.Stamp {
		items[at] = items[(at-1)/ways]
		at = (at - 1) / ways
	}
	items[at] = item
}

// PopThrough removes the earliest item if its stamp is at most limit.
func (h *Heap) PopThrough(limit int64) (id uint32, ok bool) {
	items := *h
	if len(items) == 0 || items[0].Stamp > limit {
		return 0, false
	}
	id = items[0].ID
	last := len(items) - 1
	at := 0
	for first := 1; first < last; first = ways*at + 1 {
		least := first
		for child := first + 1; child < min(first+ways, last); child++ {
			if items[child].Stamp < items[least].Stamp {
				least = child
			}
		}
		if items[least].Stamp >= items[last].Stamp {
			break
		}
		items[at], at = items[least], least
	}
	items[at] = items[last]
	*h = items[:last]
	return id, true
}
