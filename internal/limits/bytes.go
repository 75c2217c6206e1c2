package limits

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Bytes is a size that reads and prints with a unit. It is a flag value.
type Bytes int64

var byteUnits = []struct {
	suffix string
	size   Bytes
}{
	{"TiB", 1 << 40}, {"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10},
	{"TB", 1e12}, {"GB", 1e9}, {"MB", 1e6}, {"KB", 1e3}, {"B", 1},
}

func (b Bytes) String() string {
	for _, unit := range byteUnits[:4] {
		if b >= unit.size {
			return strings.TrimSuffix(fmt.Sprintf("%.1f", float64(b)/float64(unit.size)), ".0") + unit.suffix
		}
	}
	return strconv.FormatInt(int64(b), 10)
}

// Set parses a size such as 512MiB, 1.5GB or 4096.
func (b *Bytes) Set(text string) error {
	number, size := strings.ToLower(text), Bytes(1)
	for _, unit := range byteUnits {
		if rest, ok := strings.CutSuffix(number, strings.ToLower(unit.suffix)); ok {
			number, size = rest, unit.size
			break
		}
	}
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	n *= float64(size)
	if inRange := n >= 0 && n < unlimited; err != nil || !inRange {
		return errors.New("give a size such as 512MiB or 4GB")
	}
	*b = Bytes(n)
	return nil
}

// Type names the value in a flag's help.
func (*Bytes) Type() string { return "size" }
