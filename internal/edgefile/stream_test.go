package edgefile

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/spanwin/spanwin/engine"
)

func encode(t *testing.T, e encoding.Encoding, text string) string {
	encoded, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

func TestEncodings(t *testing.T) {
	const text, edges = "from,to\r\nJosé,Größe\r\n", "José|Größe"
	run(t, []scenario{
		{name: "UTF-8 mark", text: "\ufeff" + text, edges: edges},
		{name: "UTF-16LE", text: encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), text), edges: edges},
		{name: "UTF-16BE", text: encode(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), text), edges: edges},
		{name: "UTF-16 unmarked", text: encode(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), text), edges: edges},
		{name: "UTF-32", text: encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), text), edges: edges},
		{name: "Windows-1252", text: encode(t, charmap.Windows1252, text), edges: edges, note: "read as Windows-1252"},
		{name: "decomposed", text: "Jose\u0301,Gro\u0308ße\n", edges: edges, note: "NFC"},
		{name: "decomposed and kept", text: "Jose\u0301,\" b\"\n", options: Options{RawNames: true}, edges: "Jose\u0301| b"},
		{name: "Cyrillic", text: encode(t, charmap.Windows1251, "a,Ия\n"), err: "--encoding"},
		{name: "Cyrillic named", text: encode(t, charmap.Windows1251, "a,Ия\n"), options: Options{Encoding: "cp1251"}, edges: "a|Ия"},
		{name: "Chinese", text: encode(t, simplifiedchinese.GBK, "a,北京\n"), err: "--encoding"},
		{name: "Japanese", text: encode(t, japanese.ShiftJIS, "a,トウキョウ\n"), err: "--encoding"},
		{name: "Korean", text: encode(t, korean.EUCKR, "a,서울\n"), err: "--encoding"},
		{name: "wrongly named", text: "a,\xff\xff\n", options: Options{Encoding: "gbk"}, err: "could not be decoded"},
		{name: "UTF-8 insisted on", text: "a,b\na,\xe9x\n", options: Options{Encoding: "utf-8", SkipBad: true}, edges: "a|b", note: "is not UTF-8"},
		{name: "bad bytes in a column not read", text: "from,to,note\na,b,\xff\xfe\xfd\xfc\n", edges: "a|b"},
	})
}

func TestCompression(t *testing.T) {
	const text = "1 2\n2 3\n"
	const bzipped = "\x42\x5a\x68\x39\x31\x41\x59\x26\x53\x59\x3b\x17\xf9\xf0\x00\x00\x02\x58\x00\x00\x10\x40\x00\x38\x00\x20\x00\x22\x1e\x8d\x06\x68\x15\x2a\x18\x5d\xc9\x14\xe1\x42\x40\xec\x5f\xe7\xc0"
	encoder, _ := zstd.NewWriter(nil)
	whole := gzipped(text + "3 45")
	run(t, []scenario{
		{name: "gzip", text: gzipped(text), edges: numberPair},
		{name: "gzip members", text: gzipped("1 2\n2") + gzipped(" 3\n"), edges: numberPair},
		{name: "gzip of UTF-16", text: gzipped(encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), text)), edges: numberPair},
		{name: "gzip cut short", text: whole[:len(whole)-4], edges: numberPair, err: "line 3: the gzip data is cut short"},
		{name: "zstd", text: string(encoder.EncodeAll([]byte(text), nil)), edges: numberPair},
		{name: "zstd with a huge window", text: "\x28\xb5\x2f\xfd\x00\xa0\x01\x00\x00", err: "window over 128 MiB"},
		{name: "bzip2", text: bzipped, edges: numberPair},
		{name: "name like bzip2", text: "BZh9 other\n", edges: "BZh9|other"},
		{name: "workbook", text: "PK\x03\x04\x14\x00", err: "save the sheet as CSV"},
		{name: "tar", text: gzipped("edges" + strings.Repeat("\x00", 252) + "ustar\x0000"), err: "tar archive"},
	})
}

// repeating yields its text for ever.
type repeating struct {
	text string
	at   int
}

func (r *repeating) Read(p []byte) (int, error) {
	n := copy(p, r.text[r.at:])
	r.at = (r.at + n) % len(r.text)
	return n, nil
}

func TestOverlongLineTakesBoundedMemory(t *testing.T) {
	source := func() io.Reader {
		long := io.LimitReader(&repeating{text: strings.Repeat("x", 4096)}, 64*MaxLineBytes)
		return io.MultiReader(strings.NewReader("1 2\n"), long, strings.NewReader("\n2 3\nx\n"))
	}
	if got := read(t, source(), Options{}, 10, true); got.edges != "1|2" || !strings.Contains(got.err, "line 2: the row is longer than 1 MiB") {
		t.Errorf("got %+v", got)
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	got := read(t, source(), Options{SkipBad: true}, 10, true)
	runtime.ReadMemStats(&after)
	if got.edges != numberPair || got.counts.Bad != 2 || !strings.Contains(got.notes, "line 4") {
		t.Errorf("got %+v", got)
	}
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 16*MaxLineBytes {
		t.Errorf("allocated %d bytes", allocated)
	}
}

func TestNoAllocationForAnEdge(t *testing.T) {
	if build, ok := debug.ReadBuildInfo(); ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("skipped: under the race detector, sync.Pool drops what encoding/json puts in it")
	}
	for _, line := range []string{
		"17 4096 0.25 1700000000.5\n",
		"\"a, b\",Jose\u0301,\"-1,5\",1 Mar 2024 10:05\r\n",
		"a\tM\xfcller\t1e3\t2024-03-01T10:05:00+01:00\n",
		`{"u":"a\u00e9","v":7,"w":1.5,"t":"2024-03-01 10:05:00"}` + "\n",
	} {
		r, err := NewReader("in", &repeating{text: strings.Repeat(line, 1000)}, Options{Prefix: "u=x", Timezone: "Europe/Rome"})
		if err != nil {
			t.Fatal(err)
		}
		var batch engine.Batch
		allocations := testing.AllocsPerRun(5, func() {
			batch.Reset()
			if err := r.Read(t.Context(), &batch, 5000); err != nil {
				t.Fatal(err)
			}
		})
		if r.Close(); allocations > 50 {
			t.Errorf("%q: %v allocations for 5000 edges", line, allocations)
		}
	}
}

// livePipe returns a reader of a pipe that gets one piece of text each minute, and stays open.
func livePipe(t *testing.T, options Options, pieces ...string) *Reader {
	out, in := io.Pipe()
	go func() {
		for _, piece := range pieces {
			if _, err := io.WriteString(in, piece); err != nil {
				return
			}
			select {
			case <-time.After(time.Minute):
			case <-t.Context().Done():
			}
		}
	}()
	options.Live = true
	r, err := NewReader("in", out, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close(); out.Close() })
	return r
}

func TestSlowPipeIsNotStalled(t *testing.T) {
	for name, c := range map[string]struct {
		pieces []string
		want   string // each read's edges, and the minute in which it returned
	}{
		"list":        {[]string{"1 2\n", "2 3\n3", " 4\n"}, "1|2 at 0; 2|3 at 1; 3|4 at 2; "},
		"CR":          {[]string{"1 2\r", "\n2 3\r"}, "1|2 at 0; 2|3 at 1; "},
		"header":      {[]string{"# note\n", "to,from\n", "b,a\n"}, "a|b at 2; "},
		"count lines": {[]string{"3\n", "2\n", "1 2\n"}, "1|2 at 2; "},
		"open quote":  {[]string{"a,b\n", "b,c\n\"x\n", "y\",z\n"}, "a|b at 0; b|c at 1; x\ny|z at 2; "},
		"JSON":        {[]string{"{\"u\":1,\"v\":2}\n", "{\"v\":3,\"u\":2}\n"}, "1|2 at 0; 2|3 at 1; "},
		"gzip":        {[]string{gzipped("1 2\n"), gzipped("2 3\n")}, "1|2 at 0; 2|3 at 1; "},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r, start, got := livePipe(t, Options{}, c.pieces...), time.Now(), ""
				for range strings.Count(c.want, ";") {
					var batch engine.Batch
					if err := r.Read(t.Context(), &batch, 100); err != nil || batch.Len() != 1 {
						t.Fatalf("after %q: %d edges, %v", got, batch.Len(), err)
					}
					if delay := time.Since(start) % time.Minute; delay > firstLook+linger {
						t.Errorf("an edge was held for %v", delay)
					}
					got += fmt.Sprintf("%s at %d; ", show(batch.Edge(0)), time.Since(start)/time.Minute)
				}
				if got != c.want {
					t.Errorf("got %q, want %q", got, c.want)
				}
				ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
				defer cancel()
				if err := r.Read(ctx, new(engine.Batch), 100); !errors.Is(err, context.DeadlineExceeded) {
					t.Errorf("a read of the idle pipe gave %v", err)
				}
			})
		})
	}
}

func TestSlowPipeIsStillDoubted(t *testing.T) {
	var contacts []string
	for i := range 100 {
		contacts = append(contacts, fmt.Sprintf("%d %d %d\n", 5000+20*i, i*7%30, i*11%30))
	}
	for want, pieces := range map[string][]string{
		"--columns t,u,v":       contacts,
		"--date-order":          {"a,b,1/2/2024\n"},
		"the first rows had no": {"{\"u\":1,\"v\":2}\n", "{\"u\":1,\"v\":2,\"time\":5}\n"},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := livePipe(t, Options{Needs: timed, SkipBad: true}, pieces...)
			var err error
			for err == nil {
				err = r.Read(t.Context(), new(engine.Batch), 100)
			}
			if !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %s", err, want)
			}
		})
	}
}

func TestOrigins(t *testing.T) {
	r, err := NewReader("in", strings.NewReader("# note\n1,2\n2,3\n\n3,4\n\"4\n4\",5\n5,6\n6,7\n7,8\n8,9\n"), Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	var batch engine.Batch
	if err := r.Read(t.Context(), &batch, 6); err != nil {
		t.Fatal(err)
	}
	for i, want := range []int{2, 3, 5, 6, 8, 9} {
		if got := r.Origins().Line(i); got != want {
			t.Errorf("edge %d is from line %d, want %d", i, got, want)
		}
	}
}
