package edgefile

import (
	"context"
	"errors"
	"io"
	"os"

	"github.com/spanwin/spanwin/engine"
)

// ReadFile returns all the edges of a file in one batch, for tests and benchmarks.
func ReadFile(path string, options Options) (*engine.Batch, Counts, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, Counts{}, err
	}
	defer file.Close()
	r, err := NewReader(path, file, options)
	if err != nil {
		return nil, Counts{}, err
	}
	defer r.Close()
	var all, part engine.Batch
	for err == nil {
		part.Reset()
		err = r.Read(context.Background(), &part, engine.MaxBatchEdges)
		for i := range part.Len() {
			all.AddBytes(part.EdgeBytes(i))
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return &all, r.Counts(), err
}
