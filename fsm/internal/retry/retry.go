// Package retry is the bounded table that makes a retried write apply once.
//
// A producer numbers its writes to a graph from 1, without gaps. The table keeps a full record
// for the MaxProducers producers that wrote most recently. An older record shrinks to a hash of
// the name and the last sequence number, which is still enough to refuse a repeat, and
// MaxEvicted of those are kept. Only the order of writes decides what is dropped, never a clock.
package retry

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
)

// The table's bounds. They decide what a log entry does, so they are part of the log format.
const (
	MaxProducers  = 1024
	MaxEvicted    = 1 << 16
	MaxAnswers    = 64
	MaxName       = 128
	MaxCheckpoint = 1024
)

// Answer is the outcome of one write, kept to be given again.
type Answer struct {
	Fingerprint uint32 // of the request, to tell a retry from a reused sequence number
	Accepted    uint64
	Late        uint64
	FirstSeq    uint64
	Expired     uint64
}

// Record is what is known of one producer. It never changes once it is in a table, which is
// what lets a frozen table be written out while writes go on.
type Record struct {
	Sequence   uint64 // of the last write applied; 0 for an unknown producer
	Accepted   uint64 // edges in all its writes
	Late       uint64
	Checkpoint []byte // of the last insert
	Evicted    bool   // all but the sequence is lost

	name    string
	answers []Answer // the last one belongs to Sequence
	used    uint64
}

// Answer returns the outcome of an applied write, if it is recent enough to be held.
func (r *Record) Answer(sequence uint64) (Answer, bool) {
	if sequence > r.Sequence || r.Sequence-sequence >= uint64(len(r.answers)) {
		return Answer{}, false
	}
	return r.answers[uint64(len(r.answers))-1-(r.Sequence-sequence)], true
}

type trace struct{ hash, sequence uint64 }

// Table is the retry table of one graph. The zero value is empty. It is not safe for concurrent use.
type Table struct {
	records map[string]*Record
	evicted []trace // oldest first; only appended to and cut from the front
	writes  uint64
}

// Lookup returns the producer's record, which the caller must not change.
func (t *Table) Lookup(name string) *Record {
	if r, ok := t.records[name]; ok {
		return r
	}
	hash := hashName(name)
	for _, e := range slices.Backward(t.evicted) {
		if e.hash == hash {
			return &Record{Sequence: e.sequence, Evicted: true, name: name}
		}
	}
	return &Record{name: name}
}

// Add records the write that follows previous, which Lookup has just returned.
func (t *Table) Add(previous *Record, checkpoint []byte, answer Answer) *Record {
	// Appending in place is safe: frozen records see only their own, shorter prefix.
	answers := append(previous.answers, answer)
	r := &Record{
		Sequence:   previous.Sequence + 1,
		Accepted:   previous.Accepted + answer.Accepted,
		Late:       previous.Late + answer.Late,
		Checkpoint: slices.Clone(checkpoint),
		name:       previous.name,
		answers:    answers[max(0, len(answers)-MaxAnswers):],
	}
	t.put(r)
	if len(t.records) > MaxProducers {
		t.evictOldest()
	}
	return r
}

func (t *Table) put(r *Record) {
	if t.records == nil {
		t.records = make(map[string]*Record)
	}
	t.writes++
	r.used = t.writes
	t.records[r.name] = r
}

func (t *Table) evictOldest() {
	var oldest *Record
	for _, r := range t.records {
		if oldest == nil || r.used < oldest.used {
			oldest = r
		}
	}
	delete(t.records, oldest.name)
	t.evicted = append(t.evicted, trace{hashName(oldest.name), oldest.Sequence})
	t.evicted = t.evicted[max(0, len(t.evicted)-MaxEvicted):]
}

func hashName(name string) uint64 {
	sum := sha256.Sum256([]byte(name))
	return binary.LittleEndian.Uint64(sum[:])
}
