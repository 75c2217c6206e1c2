package engine

import (
	"errors"
	"fmt"
)

// The kinds of error that this package returns; test for them with [errors.Is].
// A call that fails has changed nothing.
var (
	// ErrInvalid marks a bad setting, edge or argument.
	ErrInvalid = errors.New("invalid input")
	// ErrUnsupported marks a request that the graph's window or monitors cannot serve.
	ErrUnsupported = errors.New("not supported by this graph")
	// ErrCorrupt marks an encoded batch or snapshot that is damaged.
	ErrCorrupt = errors.New("damaged data")
	// ErrVersion marks an encoded batch or snapshot of a format version that this build does not know.
	ErrVersion = errors.New("unknown format version")
)

// kindError keeps the kind out of the message, which reads as a sentence without it.
type kindError struct {
	kind    error
	message string
}

func (e *kindError) Error() string { return e.message }
func (e *kindError) Unwrap() error { return e.kind }

func errorf(kind error, format string, args ...any) error {
	return &kindError{kind, fmt.Sprintf(format, args...)}
}

// EdgeError names the edge for which a batch was refused. It matches [ErrInvalid].
type EdgeError struct {
	Index  int    // the edge's place in the batch, from 0
	Reason string // the cause and the mend
}

func (e *EdgeError) Error() string {
	return fmt.Sprintf("edge %d of the batch: %s", e.Index+1, e.Reason)
}

// Unwrap returns [ErrInvalid].
func (e *EdgeError) Unwrap() error { return ErrInvalid }
