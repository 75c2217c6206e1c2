package edgefile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

const byteOrderMark = "\ufeff"

// decode returns in as UTF-8. A byte-order mark outranks the encoding that the user named, if
// any. Unmarked 8-bit text passes unchanged, and is judged name by name in fromWindows1252.
func decode(in *bufio.Reader, named encoding.Encoding) (text io.Reader, transcoded bool, err error) {
	start, err := in.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, false, err
	}
	if bytes.HasPrefix(start, []byte(byteOrderMark)) {
		_, err := in.Discard(len(byteOrderMark))
		return in, false, err
	}
	if marked := markedEncoding(string(start)); marked != nil {
		named = marked
	}
	if named == nil {
		named = unmarkedUTF16(start)
	}
	if named == nil || named == utf16.UTF8 {
		return in, false, refuseBinary(buffered(in))
	}
	return transform.NewReader(in, named.NewDecoder()), true, nil
}

func markedEncoding(start string) encoding.Encoding {
	switch {
	case start == "\xff\xfe\x00\x00", start == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case strings.HasPrefix(start, "\xff\xfe"), strings.HasPrefix(start, "\xfe\xff"):
		return utf16.UTF16(utf16.LittleEndian, utf16.ExpectBOM)
	}
	return nil
}

// unmarkedUTF16 knows UTF-16 by the zero halves of two leading Latin characters.
func unmarkedUTF16(start []byte) encoding.Encoding {
	switch {
	case len(start) < 4:
	case start[0] >= '\t' && start[1] == 0 && start[2] >= '\t' && start[3] == 0:
		return utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM)
	case start[0] == 0 && start[1] >= '\t' && start[2] == 0 && start[3] >= '\t':
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	}
	return nil
}

// fromWindows1252 appends text to dst as UTF-8, and reports whether the result reads as Western
// writing. Any bytes decode as Windows-1252, so that is the only defence against garbling
// Cyrillic or East Asian code pages: they give long runs of accents and rare signs, while Western
// accents come in ones and twos among plain letters.
func fromWindows1252(dst, text []byte) (decoded []byte, western bool) {
	const rareSigns = "\ufffdƒ‚„†‡ˆ‰‹›˜¤¦¨¬¯¸¶÷"
	western = true
	run, plainLetters, accents := 0, 0, 0
	for _, c := range text {
		r := charmap.Windows1252.DecodeByte(c)
		dst = utf8.AppendRune(dst, r)
		if c < utf8.RuneSelf || r == '\u00a0' {
			run = 0
			if isLetter(c) {
				plainLetters++
			}
			continue
		}
		if run++; run > 3 || unicode.IsControl(r) || strings.ContainsRune(rareSigns, r) {
			western = false
		}
		if run > 1 || unicode.IsLetter(r) {
			accents++
		}
	}
	return dst, western && accents <= 2*plainLetters
}

// hasMultibyteRune reports whether some of text is UTF-8 beyond ASCII.
func hasMultibyteRune(text []byte) bool {
	for len(text) > 0 {
		_, size := utf8.DecodeRune(text)
		if size > 1 {
			return true
		}
		text = text[1:]
	}
	return false
}

// trim removes the spaces that nobody sees: ASCII blanks, no-break and other Unicode spaces, the
// byte-order marks inside joined files, NUL padding and the DOS end-of-file mark.
func trim(field []byte) []byte {
	if n := len(field); n == 0 || isGraphicASCII(field[0]) && isGraphicASCII(field[n-1]) {
		return field
	}
	return bytes.TrimFunc(field, func(r rune) bool {
		return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' || r == 0 || r == 0x1a
	})
}

func isGraphicASCII(c byte) bool { return c > ' ' && c < 0x7f }
func isLetter(c byte) bool       { return (c|0x20)-'a' < 26 }
func isDigit(c byte) bool        { return c-'0' < 10 }
func isBlank(c byte) bool        { return c == ' ' || c == '\t' }
