package limits

import (
	"log/slog"
	"testing"
	"testing/fstest"

	"github.com/spanwin/spanwin/api"
)

func TestCgroupMemory(t *testing.T) {
	for name, c := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"none":         {nil, unlimited},
		"v2 no limit":  {map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n"}, unlimited},
		"v2 container": {map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "1000\n"}, 1000},
		"v2 ancestor": {map[string]string{
			"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/b/memory.max": "3000\n", "sys/fs/cgroup/a/memory.high": "2000\n",
		}, 2000},
		"v1 container": {map[string]string{
			"proc/self/cgroup": "5:cpu:/x\n4:memory:/docker/abc\n0::/\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "4000\n",
		}, 4000},
	} {
		root := fstest.MapFS{}
		for path, text := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := cgroupMemory(root); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestMemInfo(t *testing.T) {
	root := fstest.MapFS{"proc/meminfo": {Data: []byte("MemTotal:  2048 kB\nMemAvailable:   1024 kB\n")}}
	if memInfo(root, "MemAvailable") != 1<<20 || memInfo(root, "Other") != unlimited {
		t.Error("wrong reading")
	}
}

func TestShortagesBeginAndEnd(t *testing.T) {
	r := NewResources(1000, 500, "", slog.New(slog.DiscardHandler))
	for i, step := range []struct {
		reading
		want string
	}{
		{reading{600, minHostMemory, 500}, ""},
		{reading{601, minHostMemory, 500}, "memory"},
		{reading{551, minHostMemory, 500}, "memory"},
		{reading{550, minHostMemory, 500}, ""},
		{reading{0, minHostMemory - 1, 500}, "memory"},
		{reading{0, minHostMemory, 499}, "disk"},
		{reading{0, minHostMemory, 500}, ""},
	} {
		r.update(step.reading)
		if got := r.Shortage(); got.Resource != step.want || (got.Refusal("n1") == nil) != (step.want == "") {
			t.Errorf("step %d: got %+v, want %q", i, got, step.want)
		}
	}
}

func TestQueriesReserveWhatIsLeft(t *testing.T) {
	r := NewResources(1000, 0, "", slog.New(slog.DiscardHandler))
	r.update(reading{500, minHostMemory, 0})
	expect := func(need Bytes, want api.Reason) {
		t.Helper()
		if got := api.DetailOf(r.Reserve(epoch, need)).GetReason(); got != want {
			t.Errorf("reserving %d: got %v, want %v", need, got, want)
		}
	}
	expect(350, api.Reason_REASON_UNSPECIFIED)
	expect(1, api.Reason_REASON_OVERLOADED)
	r.Release(350)
	if expect(351, api.Reason_REASON_OVERLOADED); !r.reserved.wantsCollection() {
		t.Error("no collection was asked for")
	}
	r.reserved.collected(epoch)
	expect(351, api.Reason_REASON_QUOTA)
}

func TestThisMachineCanBeMeasured(t *testing.T) {
	if budget := MemoryBudget(0); budget <= 0 || budget == unlimited || MemoryBudget(1) != 1 {
		t.Errorf("budget %v", budget)
	}
	if free := freeDisk(t.TempDir()); free <= 0 || free == unlimited {
		t.Errorf("free disk %v", free)
	}
}

func TestBytes(t *testing.T) {
	for text, want := range map[string]Bytes{"0": 0, "4096": 4096, "512MiB": 512 << 20, "1.5gb": 15e8, "2 GiB": 2 << 30, "7B": 7} {
		var got Bytes
		if err := got.Set(text); err != nil || got != want {
			t.Errorf("%q: got %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "MiB", "-1", "NaN", "Inf", "1e30", "5 furlongs"} {
		if new(Bytes).Set(text) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
	if got := Bytes(3 << 29).String(); got != "1.5GiB" {
		t.Error(got)
	}
}
