package server

import (
	"testing"
	"time"
)

// SetChunkTimeout applies to the servers that a test then starts. The test must not be parallel.
func SetChunkTimeout(t *testing.T, timeout time.Duration) {
	usual := chunkTimeout
	chunkTimeout = timeout
	t.Cleanup(func() { chunkTimeout = usual })
}
