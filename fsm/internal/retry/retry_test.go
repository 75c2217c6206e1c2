package retry

import (
	"bytes"
	"strconv"
	"testing"

	"github.com/spanwin/spanwin/fsm/internal/wire"
)

func (t *Table) write(name string) { t.Add(t.Lookup(name), nil, Answer{Accepted: 1}) }

func TestLeastRecentWriterIsEvictedAlsoAfterDecoding(t *testing.T) {
	var table Table
	for i := range MaxProducers {
		table.write(strconv.Itoa(i))
	}
	table.write("0")
	in := wire.NewReader(table.Freeze().Append(nil))
	decoded := Read(in)
	if err := in.Finish(); err != nil {
		t.Fatal(err)
	}
	for _, table := range []*Table{&table, &decoded} {
		table.write("new")
		if table.Lookup("0").Evicted || !table.Lookup("1").Evicted || table.Lookup("2").Evicted {
			t.Error("the wrong producer was evicted")
		}
	}
	if !bytes.Equal(table.Freeze().Append(nil), decoded.Freeze().Append(nil)) {
		t.Error("the tables differ")
	}
}

func TestTableIsBounded(t *testing.T) {
	var table Table
	table.evicted = append(table.evicted, trace{hashName("oldest"), 7}, trace{hashName("next"), 8})
	table.evicted = append(table.evicted, make([]trace, MaxEvicted-2)...)
	for i := range MaxProducers + 1 {
		table.write(strconv.Itoa(i))
	}
	if len(table.records) != MaxProducers || len(table.evicted) != MaxEvicted {
		t.Errorf("%d records and %d traces", len(table.records), len(table.evicted))
	}
	if table.Lookup("oldest").Sequence != 0 || table.Lookup("next").Sequence != 8 {
		t.Error("the wrong trace was forgotten")
	}
}

func TestProducerEvictedTwiceIsKnownByItsLaterSequence(t *testing.T) {
	var table Table
	for round := range 2 {
		table.write("p")
		for i := range MaxProducers {
			table.write(strconv.Itoa(round*MaxProducers + i))
		}
	}
	if got := table.Lookup("p"); !got.Evicted || got.Sequence != 2 {
		t.Errorf("got %+v", got)
	}
}
