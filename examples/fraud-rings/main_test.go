package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"
)

const day = 24 * time.Hour

func findInSample(span time.Duration) {
	sample, err := os.Open("logins.csv")
	if err == nil {
		defer sample.Close()
		err = detect(context.Background(), sample, os.Stdout, span, 3)
	}
	if err != nil {
		fmt.Println(err)
	}
}

// The users of phone-1 are months apart, and so is c1 from the ring, even by its row that came late.
func Example() {
	findInSample(30 * day)
	// Output:
	// 2024-03-06T00:05:00Z "b3" used "card-7": a ring of ["b1" "b2" "b3" "b4"], using ["card-7" "laptop-2" "phone-4"]
	// 2024-03-09T01:30:00Z "b5" used "card-7": a ring of ["b1" "b2" "b3" "b4" "b5"], using ["card-7" "laptop-2" "phone-4"]
}

func Example_longerWindow() {
	findInSample(365 * day)
	// Output:
	// 2024-03-01T08:10:00Z "a3" used "phone-1": a ring of ["a1" "a2" "a3"], using ["phone-1"]
	// 2024-03-06T00:05:00Z "b3" used "card-7": a ring of ["b1" "b2" "b3" "b4"], using ["card-7" "laptop-2" "phone-4"]
	// 2024-03-09T01:30:00Z "b5" used "card-7": a ring of ["b1" "b2" "b3" "b4" "b5"], using ["card-7" "laptop-2" "phone-4"]
	// 2024-01-05T07:00:00Z "c1" used "card-7": a ring of ["b1" "b2" "b3" "b4" "b5" "c1"], using ["card-7" "card-9" "laptop-2" "phone-4"]
}

func TestABadRowIsNamed(t *testing.T) {
	for _, row := range []string{"yesterday,a,b", "2024-01-01T00:00:00Z,a,", "2024-01-01T00:00:00Z,a", "2024-01-01T00:00:00Z,a,\xff"} {
		err := detect(t.Context(), strings.NewReader("time,account,used\n"+row), io.Discard, day, 3)
		if err == nil || !strings.Contains(err.Error(), "line 2") {
			t.Errorf("%q gives %v", row, err)
		}
	}
}
