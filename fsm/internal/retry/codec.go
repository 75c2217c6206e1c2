package retry

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/spanwin/spanwin/fsm/internal/wire"
)

// Frozen is a table as it was at one moment.
type Frozen struct {
	records []*Record
	evicted []trace
}

// Freeze copies one pointer for each producer.
func (t *Table) Freeze() Frozen {
	return Frozen{slices.Collect(maps.Values(t.records)), t.evicted}
}

// Append appends the canonical encoding: records from the least recently used, then the evicted.
func (f Frozen) Append(b []byte) []byte {
	byUse := func(a, b *Record) int { return cmp.Compare(a.used, b.used) }
	b = wire.AppendUint(b, uint64(len(f.records)))
	for _, r := range slices.SortedFunc(slices.Values(f.records), byUse) {
		b = wire.AppendBytes(b, r.name)
		b = wire.AppendUint(b, r.Sequence)
		b = wire.AppendUint(b, r.Accepted)
		b = wire.AppendUint(b, r.Late)
		b = wire.AppendBytes(b, r.Checkpoint)
		b = wire.AppendUint(b, uint64(len(r.answers)))
		for _, a := range r.answers {
			for _, v := range [...]uint64{uint64(a.Fingerprint), a.Accepted, a.Late, a.FirstSeq, a.Expired} {
				b = wire.AppendUint(b, v)
			}
		}
	}
	b = wire.AppendUint(b, uint64(len(f.evicted)))
	for _, e := range f.evicted {
		b = wire.AppendUint(wire.AppendUint(b, e.hash), e.sequence)
	}
	return b
}

// Read decodes what Frozen.Append wrote. The caller checks in.Err.
func Read(in *wire.Reader) Table {
	var t Table
	for range readCount(in, MaxProducers) {
		r := readRecord(in)
		if _, repeated := t.records[r.name]; repeated {
			in.Fail()
		}
		t.put(r)
	}
	for range readCount(in, MaxEvicted) {
		t.evicted = append(t.evicted, trace{in.Uint(), in.Uint()})
	}
	return t
}

func readRecord(in *wire.Reader) *Record {
	r := &Record{name: in.Text(), Sequence: in.Uint(), Accepted: in.Uint(), Late: in.Uint()}
	r.Checkpoint = slices.Clone(in.Bytes())
	r.answers = make([]Answer, readCount(in, MaxAnswers))
	for i := range r.answers {
		r.answers[i] = Answer{uint32(in.UintTo(math.MaxUint32)), in.Uint(), in.Uint(), in.Uint(), in.Uint()}
	}
	if r.name == "" || len(r.name) > MaxName || len(r.Checkpoint) > MaxCheckpoint || uint64(len(r.answers)) > r.Sequence {
		in.Fail()
	}
	return r
}

func readCount(in *wire.Reader, limit int) int {
	n := in.Count()
	if n > limit {
		in.Fail()
		return 0
	}
	return n
}
