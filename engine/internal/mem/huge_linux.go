package mem

import "syscall"

func adviseHuge(pages []byte) {
	// Only a hint: a kernel without huge pages refuses it, and nothing changes but speed.
	_ = syscall.Madvise(pages, syscall.MADV_HUGEPAGE)
}
