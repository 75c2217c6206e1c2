package raftlog

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
)

const (
	witnessName  = "witness"
	witnessBytes = 1 + 3*8 + crc32.Size
)

// witness is a small file that notes how far the log has come. Checksums
// cannot show that a log has gone back to an earlier, sound state: through a
// damaged pointer to an old page, a disk that dropped a write, or a copy put
// back by hand. A replica that forgot an entry or a vote could lose a
// committed write.
//
// A note follows the change it describes and is not synced, so the witness may
// be behind the log, or unreadable, but is never ahead of a sound one.
//
// The file also carries the directory's lock.
type witness struct {
	file *os.File
}

func openWitness(dir string) (*witness, error) {
	file, err := os.OpenFile(filepath.Join(dir, witnessName), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if err := lock(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &witness{file}, nil
}

func (w *witness) note(state State, last uint64) error {
	b := append(make([]byte, 0, witnessBytes), formatVersion)
	b = order.AppendUint64(order.AppendUint64(order.AppendUint64(b, last), state.Term), state.VoteTerm)
	_, err := w.file.WriteAt(seal(nil, b), 0)
	return err
}

// lower must precede the removal of the entries above last.
func (w *witness) lower(state State, last uint64) error {
	if err := w.note(state, last); err != nil {
		return err
	}
	return w.file.Sync()
}

func (w *witness) check(state State, last uint64) error {
	record := make([]byte, witnessBytes)
	if _, err := w.file.ReadAt(record, 0); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if b, err := unseal(nil, record); err == nil {
		sawLast, sawTerm, sawVote := order.Uint64(b), order.Uint64(b[8:]), order.Uint64(b[16:])
		if sawLast > last || sawTerm > state.Term || sawVote > state.VoteTerm {
			return fmt.Errorf("%w: it has gone back from entry %d in term %d to entry %d in term %d",
				ErrDamaged, sawLast, sawTerm, last, state.Term)
		}
	}
	return nil
}

func (w *witness) close() error { return w.file.Close() }
