// Package mem allocates the engine's large arrays and lends out its scratch space.
package mem

import (
	"sync"
	"unsafe"
)

const hugePage = 2 << 20

// Make returns n zero items. An array of several megabytes is put on huge pages where the system
// allows it: the engine reads its arrays at random, and would otherwise miss the TLB each time.
func Make[T any](n int) []T {
	items := make([]T, n)
	if size := uintptr(n) * unsafe.Sizeof(*new(T)); size >= 2*hugePage {
		start := unsafe.Pointer(unsafe.SliceData(items))
		skip := -uintptr(start) % hugePage
		adviseHuge(unsafe.Slice((*byte)(start), size)[skip:][:(size-skip)/hugePage*hugePage])
	}
	return items
}

// Extend returns items lengthened to at least n with zeros. Capacity grows by a third: less
// would spend long on touching fresh memory, and more would leave much slack.
// Items past the old length must not have been used.
func Extend[T any](items []T, n int) []T {
	if n <= cap(items) {
		return items[:max(n, len(items))]
	}
	grown := Make[T](max(n, cap(items)+cap(items)/3+8))
	copy(grown, items)
	return grown[:n]
}

// Resize returns a scratch slice of n items with arbitrary contents, reusing items if it can.
func Resize[T any](items []T, n int) []T {
	if n <= cap(items) {
		return items[:n]
	}
	return Make[T](n + n/16)[:n]
}

// Pool lends scratch values. It is shared by all graphs, so that an idle graph holds none.
type Pool[T any] struct{ pool sync.Pool }

// Get returns a value that was put back earlier, or a zero one.
func (p *Pool[T]) Get() *T {
	if value, ok := p.pool.Get().(*T); ok {
		return value
	}
	return new(T)
}

// Put gives a value back.
func (p *Pool[T]) Put(value *T) { p.pool.Put(value) }
