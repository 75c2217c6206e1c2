// Package raftlog stores one replica's Raft log, term and vote.
//
// The log is a raft-boltdb store in which every value has a format version and
// a checksum. The data of a large entry is kept beside it, in append-only
// segment files, and is durable before the entry that points to it. A B+ tree
// writes each large value about four times over, and its file never shrinks.
//
// The log is always contiguous: it holds the entries above Floor, up to Last.
package raftlog

import (
	"errors"
	"fmt"
	"slices"
	"sort"
	"sync"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/spanwin/spanwin/internal/failpoint"
)

var (
	// ErrDamaged means that a file is missing, cut short or fails a checksum.
	ErrDamaged = errors.New("damaged log")
	// ErrVersion means that the log was written in a later format.
	ErrVersion = errors.New("unknown log format")
)

const (
	// entryOverhead is added to each entry's size, so that limits in bytes
	// also bound the number of entries.
	entryOverhead = 512
	// cacheBytes bounds the recent entries that stay in memory.
	cacheBytes = 16 << 20
)

// Store is an open log. It is safe for concurrent use, and only Get can wait
// for a write.
type Store struct {
	bolt        *raftboltdb.BoltStore
	dir         string
	inlineBytes int

	writing  sync.Mutex // held by each change; guards the next two fields
	segments *segments
	witness  *witness

	mu     sync.RWMutex // guards the rest, which changes only under writing
	state  State
	slots  []slot // of the entries from state.Floor+1
	base   int64  // the end of the last trimmed slot
	cache  []*raft.Log
	cached int64 // bytes in cache, which is a suffix of the log
	cuts   int   // counts truncations
}

// slot is what is known of an entry without reading it.
type slot struct {
	term    uint64
	end     int64  // the sizes of all entries so far, summed
	segment uint64 // 0 if its data is inline
}

func sizeOf(l *raft.Log) int64 { return int64(len(l.Data)) + entryOverhead }

// State returns the term, the vote and the rest of what is not an entry.
func (s *Store) State() State {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.state
}

// Floor returns the index of the last entry that has been trimmed.
func (s *Store) Floor() uint64 { return s.State().Floor }

// Last returns the index of the last entry, or Floor if there is none.
func (s *Store) Last() uint64 {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.last()
}

func (s *Store) last() uint64 { return s.state.Floor + uint64(len(s.slots)) }

// Term returns an entry's term, or 0 if it is not in the log.
func (s *Store) Term(index uint64) uint64 {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if index <= s.state.Floor || index > s.last() {
		return 0
	}
	return s.slots[index-s.state.Floor-1].term
}

// Bytes returns the size of the stored entries above from, up to to.
func (s *Store) Bytes(from, to uint64) int64 {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return max(0, s.endOf(to)-s.endOf(from))
}

func (s *Store) endOf(index uint64) int64 {
	if index = min(index, s.last()); index <= s.state.Floor {
		return s.base
	}
	return s.slots[index-s.state.Floor-1].end
}

// FloorKeeping returns the lowest floor that leaves at most the given bytes.
func (s *Store) FloorKeeping(bytes int64) uint64 {
	s.mu.RLock()
	defer s.mu.RUnlock()
	floor, end := s.state.Floor, s.endOf(s.last())
	return floor + uint64(sort.Search(len(s.slots), func(i int) bool { return end-s.endOf(floor+uint64(i)) <= bytes }))
}

// Get reads an entry, whose slices must not be changed. It fails with
// raft.ErrLogNotFound if the index is outside the log.
func (s *Store) Get(index uint64, out *raft.Log) error {
	for {
		s.mu.RLock()
		last, cuts := s.last(), s.cuts
		present := index > s.state.Floor && index <= last
		cached := present && last-index < uint64(len(s.cache))
		if cached {
			*out = *s.cache[uint64(len(s.cache))-1-(last-index)]
		}
		s.mu.RUnlock()
		if !present {
			return raft.ErrLogNotFound
		}
		if cached {
			return nil
		}

		_, err := s.read(index, out)
		s.mu.RLock()
		removed := index <= s.state.Floor || cuts != s.cuts
		s.mu.RUnlock()
		if err == nil || !removed {
			return err
		}
	}
}

// read loads and verifies an entry from disk.
func (s *Store) read(index uint64, out *raft.Log) (segment uint64, err error) {
	var stored raft.Log
	if err := guarded(func() error { return s.bolt.GetLog(index, &stored) }); err != nil {
		return 0, fmt.Errorf("%w: entry %d: %v", ErrDamaged, index, err) //nolint:errorlint // a hole must not match ErrLogNotFound
	}
	entry, at, err := decodeEntry(index, &stored)
	if err == nil && at.segment != 0 {
		entry.Data, err = readExtent(s.dir, at)
	}
	if err != nil {
		return 0, fmt.Errorf("entry %d: %w", index, err)
	}
	*out = entry
	return at.segment, nil
}

// Append adds entries durably. It keeps their slices.
func (s *Store) Append(entries []*raft.Log) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	stored, slots := make([]*raft.Log, len(entries)), make([]slot, len(entries))
	next, end := s.last()+1, s.endOf(s.last())
	for i, l := range entries {
		if l.Index != next+uint64(i) {
			return fmt.Errorf("entry %d cannot follow entry %d", l.Index, next+uint64(i)-1)
		}
		var at extent
		if len(l.Data) > s.inlineBytes {
			var err error
			if at, err = s.segments.write(l.Data); err != nil {
				return err
			}
		}
		end += sizeOf(l)
		stored[i], slots[i] = encodeEntry(l, at), slot{term: l.Term, end: end, segment: at.segment}
	}
	if err := errors.Join(s.segments.sync(), failpoint.Hit("log.commit")); err != nil {
		return err
	}
	if err := guarded(func() error { return s.bolt.StoreLogs(stored) }); err != nil {
		return err
	}

	s.mu.Lock()
	s.slots = append(s.slots, slots...)
	for _, l := range entries {
		// A copy, since raft's entry is part of a future that holds its result.
		s.cache = append(s.cache, &raft.Log{Index: l.Index, Term: l.Term, Type: l.Type, Data: l.Data, Extensions: l.Extensions})
		s.cached += sizeOf(l)
	}
	s.evict(func() bool { return s.cached > cacheBytes && len(s.cache) > len(entries) })
	s.mu.Unlock()
	return s.witness.note(s.state, s.last())
}

// Uncache frees the memory of entries below index.
func (s *Store) Uncache(index uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.evict(func() bool { return s.cache[0].Index < index })
}

func (s *Store) evict(more func() bool) {
	for len(s.cache) > 0 && more() {
		s.cached -= sizeOf(s.cache[0])
		s.cache[0] = nil
		s.cache = s.cache[1:]
	}
}

// Truncate removes the entries above index.
func (s *Store) Truncate(index uint64) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	index, last := max(index, s.state.Floor), s.last()
	if index >= last {
		return nil
	}
	if err := s.witness.lower(s.state, index); err != nil {
		return err
	}
	s.mu.Lock()
	s.slots = s.slots[:index-s.state.Floor]
	s.cache, s.cached = nil, 0
	s.cuts++
	s.mu.Unlock()
	return guarded(func() error { return s.bolt.DeleteRange(index+1, last) })
}

// Trim raises the floor to index, which a durable snapshot must cover. It may
// be above Last. RemoveUnused then frees the space.
func (s *Store) Trim(index uint64) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if index <= s.state.Floor {
		return nil
	}
	state := s.state
	state.Floor = index
	if err := s.putState(state); err != nil {
		return err
	}
	s.mu.Lock()
	s.base = s.endOf(index)
	s.slots = slices.Clone(s.slots[min(index, s.last())-s.state.Floor:])
	s.state = state
	s.evict(func() bool { return s.cache[0].Index <= index })
	s.mu.Unlock()
	if err := errors.Join(s.witness.note(s.state, s.last()), failpoint.Hit("log.trim")); err != nil {
		return err
	}
	return s.deleteTrimmed()
}

func (s *Store) deleteTrimmed() error {
	return guarded(func() error { return s.bolt.DeleteRange(0, s.state.Floor) })
}

// RemoveUnused removes the segment files that no entry points to.
func (s *Store) RemoveUnused() error {
	s.writing.Lock()
	used := map[uint64]bool{}
	for _, slot := range s.slots {
		used[slot.segment] = true
	}
	unused, err := s.segments.release(used)
	s.writing.Unlock()
	return errors.Join(err, removeSegments(s.dir, unused))
}

// Update changes the state durably. The floor is Trim's to change.
func (s *Store) Update(change func(*State)) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	state := s.state
	change(&state)
	state.Floor = s.state.Floor
	if err := s.putState(state); err != nil {
		return err
	}
	s.mu.Lock()
	s.state = state
	s.mu.Unlock()
	return s.witness.note(s.state, s.last())
}

func (s *Store) putState(state State) error {
	return guarded(func() error { return s.bolt.Set(stateKey, encodeState(state)) })
}

// Close closes the files.
func (s *Store) Close() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	return errors.Join(s.segments.close(), s.witness.close(), s.bolt.Close())
}
