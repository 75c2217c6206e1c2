package edgefile

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/spanwin/spanwin/engine"
)

// nameBuffers are one endpoint's scratch space.
type nameBuffers struct {
	decoded, composed, prefixed []byte
}

// name turns an endpoint's field into a vertex name, valid until the next row.
func (r *Reader) name(end role, field []byte) ([]byte, error) {
	if !r.settings.RawNames {
		field = trim(field)
	}
	if bytes.IndexByte(field, 0) >= 0 {
		return nil, fmt.Errorf("%s holds a NUL byte; if part of the file is UTF-16, save it all in one encoding", quote(field))
	}
	if startsWithCellError(field) && !r.settings.RawNames {
		return nil, fmt.Errorf("%s is a spreadsheet's error, not a name; mend the cell", quote(field))
	}
	if !isASCII(field) {
		var err error
		if field, err = r.unicodeName(&r.buffers[end], field); err != nil || len(field) == 0 {
			return nil, err
		}
	}
	if isPlaceholder(field) && r.firstTime(notePlaceholder) {
		r.notef("line %d: %s is read as a vertex's name; if it marks a missing value, empty those fields", r.rowLine, quote(field))
	}
	if r.layout.numericNames && isTotal(field) {
		return nil, fmt.Errorf("%s among numeric ids looks like a row of totals; remove the row", quote(field))
	}
	if field = r.prefixed(end, field); len(field) > engine.MaxNameLen {
		return nil, fmt.Errorf("the name %s has %d bytes; shorten it to %d", quote(field), len(field), engine.MaxNameLen)
	}
	return field, nil
}

func (r *Reader) prefixed(end role, name []byte) []byte {
	prefix := r.settings.prefixes[end]
	if prefix == "" {
		return name
	}
	b := &r.buffers[end]
	b.prefixed = append(append(b.prefixed[:0], prefix...), name...)
	return b.prefixed
}

func (r *Reader) unicodeName(b *nameBuffers, field []byte) ([]byte, error) {
	if !utf8.Valid(field) {
		western := false
		if b.decoded, western = fromWindows1252(b.decoded[:0], field); !western || hasMultibyteRune(field) || r.settings.encoding != nil {
			return nil, r.notUTF8(field)
		}
		if field = trim(b.decoded); r.firstTime(noteWindows1252) {
			r.notef("line %d is not UTF-8, and is read as Windows-1252: %s; if that is wrong, pass --encoding", r.rowLine, quote(field))
		}
	}
	if r.settings.RawNames {
		return field, nil
	}
	// A decoder leaves U+FFFD for whatever it could not read, which would make different names one.
	if (r.lines.transcoded || r.layout.format == jsonLines) && bytes.ContainsRune(field, utf8.RuneError) {
		return nil, fmt.Errorf("%s has a character that could not be decoded; check --encoding, or pass --raw-names to keep it", quote(field))
	}
	if norm.NFC.QuickSpan(field) == len(field) {
		return field, nil
	}
	b.composed = b.composed[:0]
	for r.composer.Init(norm.NFC, field); !r.composer.Done(); {
		b.composed = append(b.composed, r.composer.Next()...)
	}
	if !bytes.Equal(b.composed, field) && r.firstTime(noteComposed) {
		r.notef("line %d: %s is put in Unicode's composed form (NFC), as keyboards type it; --raw-names keeps names as they are", r.rowLine, quote(b.composed))
	}
	return b.composed, nil
}

func (r *Reader) notUTF8(field []byte) error {
	if r.settings.encoding != nil {
		return errors.New(quote(field) + " is not UTF-8; mend the name, or give another --encoding")
	}
	return ask("%s is neither UTF-8 nor likely Windows-1252; pass --encoding with the file's, such as windows-1251, shift_jis, gbk or euc-kr; if it is UTF-8 with a stray byte, mend that or pass --encoding utf-8 --skip-bad", quote(field))
}

func isASCII(text []byte) bool {
	var all byte
	for _, c := range text {
		all |= c
	}
	return all < utf8.RuneSelf
}

// isPlaceholder reports the spellings of a missing value, which would become a hub of the graph.
func isPlaceholder(name []byte) bool {
	switch string(name) {
	case "NULL", "null", "NaN", "nan", "None", "NA", "N/A", "n/a", `\N`:
		return true
	}
	return false
}

func isTotal(name []byte) bool {
	return name[0] > '9' && len(name) <= len("grand total") &&
		(strings.EqualFold(string(name), "total") || strings.EqualFold(string(name), "grand total") || strings.EqualFold(string(name), "sum"))
}
