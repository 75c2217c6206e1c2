package mem

import "unsafe"

// Prefetch asks the processor to start loading items[i] for each index, and returns without waiting.
// It is only a hint: it reads nothing, so an index out of range is harmless.
func Prefetch[T any](items []T, indexes []uint32) {
	prefetch(unsafe.Pointer(unsafe.SliceData(items)), unsafe.Sizeof(*new(T)), indexes)
}

// PrefetchToWrite is Prefetch for items about to be written, which another core may hold.
func PrefetchToWrite[T any](items []T, indexes []uint32) {
	prefetchToWrite(unsafe.Pointer(unsafe.SliceData(items)), unsafe.Sizeof(*new(T)), indexes)
}
