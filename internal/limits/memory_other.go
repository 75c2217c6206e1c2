//go:build !darwin

package limits

import "os"

func physicalMemory() int64 { return memInfo(os.DirFS("/"), "MemTotal") }
