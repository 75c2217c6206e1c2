package edgefile

import (
	"errors"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"
)

// readValue reads text as the third field of a one-row file, and returns it as show writes it, or the error.
func readValue(t *testing.T, role, text string, options Options) string {
	options.Columns, options.Separator, options.Header = "u,v,"+role, "tab", "no"
	got := read(t, strings.NewReader("a\tb\t"+text+"\n"), options, 1, true)
	return strings.TrimLeft(strings.TrimPrefix(got.edges, "a|b"), "|@") + got.err
}

func TestTimeSpellings(t *testing.T) {
	const morning = "2024-03-01T10:05:00Z"
	york := Options{Timezone: "America/New_York"}
	for _, c := range []struct {
		text    string
		options Options
		want    string // the time, or a piece of the error
	}{
		{"1709287500", Options{}, morning},
		{"1709287500.123456789", Options{}, "2024-03-01T10:05:00.123456789Z"},
		{"1709287500.1234567899", Options{}, "2024-03-01T10:05:00.123456789Z"},
		{"1709287500,1", Options{}, "2024-03-01T10:05:00.1Z"},
		{"1.709287500100000000e+09", Options{}, "2024-03-01T10:05:00.1Z"},
		{"1.71E+09", Options{}, "lost its last digits"},
		{"-1.5", Options{}, "1969-12-31T23:59:58.5Z"},
		{"1709287500000", Options{TimeUnit: "ms"}, morning},
		{"1709287500000000", Options{TimeUnit: "us"}, morning},
		{"1709287500000000001", Options{TimeUnit: "ns"}, "2024-03-01T10:05:00.000000001Z"},
		{"1709287500000000", Options{}, "--time-unit us"},
		{"1709287500000000000", Options{}, "--time-unit ns"},
		{"9000000000", Options{}, "outside the years"},
		{"1e9999", Options{}, "out of range"},
		{"1.5", Options{TimeUnit: "d"}, "1970-01-02T12:00:00Z"},
		{"45352.4201388889", Options{TimeUnit: "excel"}, morning},
		{"20240301100500", Options{TimeUnit: "ymd"}, morning},
		{"2024-03-01T10:05:00Z", york, morning},
		{"2024-03-01t15:35:00+05:30", Options{}, morning},
		{"2024-03-01 05:05:00-0500", Options{}, morning},
		{"2024-03-01 11:05:00+01", Options{}, morning},
		{"2024-03-01 11:05:00 +0100 CET", Options{}, morning},
		{"2024-03-01 10:05:00 +0000 UTC", Options{}, morning},
		{"2024-03-01 10:05:00,250", Options{}, "2024-03-01T10:05:00.25Z"},
		{"2024/3/1 10:05", Options{}, morning},
		{"20240301T100500Z", Options{}, morning},
		{"2024-03-01", Options{}, "2024-03-01T00:00:00Z"},
		{"01.03.2024 10:05", Options{}, morning},
		{"1 Mar 2024 10:05", Options{}, morning},
		{"01-MAR-24 10:05", Options{}, morning},
		{"March 1st, 2024 at 10:05 AM", Options{}, morning},
		{"Fri, 01 Mar 2024 10:05:00 GMT", Options{}, morning},
		{"Fri Mar  1 10:05:00 2024", Options{}, morning},
		{"Fri Mar 01 11:05:00 +0100 2024", Options{}, morning},
		{"01/Mar/2024:10:05:00 +0000", Options{}, morning},
		{"3/1/2024 10:05", Options{DateOrder: "mdy"}, morning},
		{"1/3/24 10:05", Options{DateOrder: "dmy"}, morning},
		{"3/13/2024 12:05 am", Options{}, "2024-03-13T00:05:00Z"},
		{"3/13/2024 12:05\u202fPM", Options{}, "2024-03-13T12:05:00Z"},
		{"2016-12-31T23:59:60Z", Options{}, "2017-01-01T00:00:00Z"},
		{"3/1/2024", Options{}, "--date-order"},
		{"13/1/24", Options{}, "--date-order"},
		{"13/1/2024", Options{DateOrder: "mdy"}, "not a real date"},
		{"2023-02-29", Options{}, "not a real date"},
		{"2024-03-01 25:00", Options{}, "not a real date"},
		{"0001-01-01T00:00:00Z", Options{}, "outside the years"},
		{"10:05", Options{}, "is not a time"},
		{"2024-03-01 05:05", york, morning},
		{"2024-03-01 15:35", Options{Timezone: "+05:30"}, morning},
		{"2024-03-01 05:05 EST", york, morning},
		{"2024-03-01 05:05 EST", Options{}, "--timezone"},
		{"2024-03-10 02:30", york, "does not exist"},
		{"2024-11-03 01:30", york, "2024-11-03T05:30:00Z"},
		{"2024-11-03 01:30 EST", york, "2024-11-03T06:30:00Z"},
	} {
		if got := readValue(t, "t", c.text, c.options); got != c.want && (strings.HasSuffix(c.want, "Z") || !strings.Contains(got, c.want)) {
			t.Errorf("%q: got %s, want %s", c.text, got, c.want)
		}
	}
}

func TestWeightSpellings(t *testing.T) {
	for text, want := range map[string]string{
		"02383": "2383", ".0436": "0.0436", "+5.": "5", "-0": "0", "\u22122,5": "-2.5", "1.5E+02": "150", "1.234": "1.234",
		"1,234.5": "1234.5", "1.234,5": "1234.5", "1\u00a0234,5": "1234.5", "1,234,567": "1.234567e+06", "1'234": "1234", "0,123": "0.123",
	} {
		if got := readValue(t, "w", text, Options{}); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
	for _, text := range []string{"NaN", "inf", "1e999", "0x10", "1_0", "(5)", "5-", "5 kg", "1,234", "1.2.3", "10.100.200.123", "12,34.5", "1 2", ".", "-", "1e", "５"} {
		if got := readValue(t, "w", text, Options{}); !strings.HasPrefix(got, "in: line 1, column 3") {
			t.Errorf("%q: got %s, want an error", text, got)
		}
	}
}

func TestNumbersMatchTheStandardLibrary(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	numbers := numberParser{mark: '.'}
	times := timeParser{numbers: &numbers, unit: unixSeconds, zone: time.UTC}
	for range 20000 {
		text := strconv.FormatFloat(random.NormFloat64()*math.Pow10(random.IntN(30)-15), "efg"[random.IntN(3)], random.IntN(20)-1, 64)
		want, _ := strconv.ParseFloat(text, 64)
		if got, err := numbers.weight([]byte(text)); got != want || err != nil {
			t.Fatalf("weight %s: got %v, %v", text, got, err)
		}
		instant := time.Unix(random.Int64N(4e9), random.Int64N(1e9)).In(time.FixedZone("", (random.IntN(48)-24)*1800))
		for _, text := range []string{instant.Format(time.RFC3339Nano), strconv.FormatInt(instant.Unix(), 10) + instant.Format(".999999999")} {
			if got, err := times.parse([]byte(text)); got != instant.UnixNano() || err != nil {
				t.Fatalf("time %s: got %v, %v", text, got, err)
			}
		}
	}
}

func TestRowsThatTheGraphWouldRefuse(t *testing.T) {
	clock := Needs{Time: true, Now: func() time.Time { return time.Unix(1000, 0) }}
	positive := Needs{Weight: true, CheckWeight: func(w float64) error {
		if w < 0 {
			return errors.New("negative")
		}
		return nil
	}}
	run(t, []scenario{
		{name: "ahead", text: "1 2 87400\n2 3 87401\n3 4 5\n", options: Options{Needs: clock}, edges: "1|2|@1970-01-02T00:16:40Z", err: "line 2, column 3 (time): \"87401\" is 1970-01-02T00:16:41Z, more than a day ahead"},
		{name: "weight", text: "1 2 1\n2 3 -1\n3 4 5\n5 6 7\n", options: Options{Needs: positive}, edges: "1|2|1", err: "line 2, column 3 (weight): negative"},
	})
}
