//go:build amd64 || arm64

package mem

import "unsafe"

//go:noescape
func prefetch(base unsafe.Pointer, size uintptr, indexes []uint32)

//go:noescape
func prefetchToWrite(base unsafe.Pointer, size uintptr, indexes []uint32)
