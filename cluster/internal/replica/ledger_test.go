package replica

import (
	"bytes"
	"encoding/json"
	"errors"
	"hash/crc32"
	"io"
	"slices"
	"strings"
	"sync"
)

var errLaterFormat = errors.New("unknown entry format 2")

// ledger is the state machine of the tests. An entry is a name, then a space
// and any padding; its result is the name's position. A name applies once.
type ledger struct {
	node *testNode

	mu    sync.Mutex
	state ledgerState
	seen  map[string]int
}

type ledgerState struct {
	Names []string
	Sum   uint32 // of all entries, repeats too
}

func entry(name string, size int) []byte {
	return append([]byte(name+" "), bytes.Repeat([]byte{name[len(name)-1]}, size)...)
}

func (l *ledger) Apply(_ uint64, data []byte) (int, error) {
	_ = l.node.applyGate.pass()
	head, _, _ := bytes.Cut(data, []byte(" "))
	name := string(head)
	if l.node.outdated.Load() && strings.HasPrefix(name, "v2") {
		return 0, errLaterFormat
	}
	if name == "panic" {
		panic("a bug")
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.state.Sum = crc32.Update(l.state.Sum, crc32.IEEETable, data)
	if l.seen[name] == 0 {
		l.state.Names = append(l.state.Names, name)
		l.seen[name] = len(l.state.Names)
	}
	return l.seen[name], nil
}

func (l *ledger) Snapshot() (io.WriterTo, error) {
	b, err := json.Marshal(l.read())
	return bytes.NewReader(b), err
}

func (l *ledger) Restore(r io.Reader) error {
	l.node.restores.Add(1)
	_ = l.node.restoreGate.pass()
	var state ledgerState
	if err := json.NewDecoder(r).Decode(&state); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.state, l.seen = state, map[string]int{}
	for i, name := range state.Names {
		l.seen[name] = i + 1
	}
	return nil
}

func (l *ledger) read() ledgerState {
	l.mu.Lock()
	defer l.mu.Unlock()
	return ledgerState{slices.Clone(l.state.Names), l.state.Sum}
}

func (l *ledger) has(name string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.seen[name] > 0
}
