package edgefile

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// maxZstdWindow is the most that the zstd program itself decodes unasked. gzip and bzip2 have
// small fixed windows, so this bounds the memory of decompression.
const maxZstdWindow = 128 << 20

// unpack returns the decompressed content of src, and a function that frees the decoder.
func unpack(src io.Reader) (*bufio.Reader, func(), error) {
	in := bufio.NewReader(src)
	// No edge is shorter than four bytes, so waiting for them holds nothing up.
	magic, err := in.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, err
	}
	switch {
	case bytes.HasPrefix(magic, []byte("\x1f\x8b")):
		members := &gzipMembers{in: in}
		return bufio.NewReader(namedStream{"gzip", members}), func() {}, nil
	case isZstd(magic):
		decoder, err := zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow),
			zstd.WithDecoderMaxMemory(maxZstdWindow))
		if err != nil {
			return nil, nil, err
		}
		return bufio.NewReader(namedStream{"zstd", decoder}), decoder.Close, nil
	case isBzip2(in):
		return bufio.NewReader(namedStream{"bzip2", bzip2.NewReader(in)}), func() {}, nil
	}
	return in, func() {}, nil
}

func isZstd(magic []byte) bool {
	skippableFrame := len(magic) == 4 && magic[0]&0xf0 == 0x50 && string(magic[1:]) == "\x2a\x4d\x18"
	return string(magic) == "\x28\xb5\x2f\xfd" || skippableFrame
}

// isBzip2 looks as far as the first block's magic, since "BZh9" alone could start a name.
func isBzip2(in *bufio.Reader) bool {
	if !bytes.HasPrefix(buffered(in), []byte("BZh")) {
		return false
	}
	head, _ := in.Peek(10)
	return len(head) == 10 && (string(head[4:]) == "1AY&SY" || string(head[4:]) == "\x17rE8P\x90")
}

// buffered returns what has already arrived, without waiting for more.
func buffered(in *bufio.Reader) []byte {
	head, _ := in.Peek(in.Buffered())
	return head
}

// gzipMembers reads concatenated gzip members. The library's own multistream mode holds back the
// end of a member until the next begins, which on a pipe may be much later.
type gzipMembers struct {
	in      *bufio.Reader
	decoder gzip.Reader
	open    bool
}

func (g *gzipMembers) Read(p []byte) (int, error) {
	for {
		if !g.open {
			if err := g.decoder.Reset(g.in); err != nil {
				return 0, err
			}
			g.decoder.Multistream(false)
			g.open = true
		}
		n, err := g.decoder.Read(p)
		if errors.Is(err, io.EOF) {
			g.open, err = false, nil
		}
		if n > 0 || err != nil {
			return n, err
		}
	}
}

// namedStream puts the compression's name and a mend into a decoder's errors.
type namedStream struct {
	name    string
	decoder io.Reader
}

func (s namedStream) Read(p []byte) (int, error) {
	n, err := s.decoder.Read(p)
	switch {
	case err == nil || errors.Is(err, io.EOF):
	case errors.Is(err, io.ErrUnexpectedEOF):
		err = fmt.Errorf("the %s data is cut short; fetch or copy the file again", s.name)
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		err = fmt.Errorf("the zstd data needs a window over %d MiB; pipe it through `zstd -dc --long=31`", maxZstdWindow>>20)
	default:
		err = fmt.Errorf("the %s data is damaged: %w", s.name, err)
	}
	return n, err
}

var binaryFormats = []struct {
	offset      int
	magic, what string
}{
	{0, "PK\x03\x04", "a zip archive or a workbook; save the sheet as CSV, or pipe the file from `unzip -p`"},
	{0, "\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"},
	{0, "\xfd7zXZ\x00", "compressed with xz; pipe it through `xz -dc`"},
	{0, "\x04\x22\x4d\x18", "compressed with lz4; pipe it through `lz4 -dc`"},
	{0, "7z\xbc\xaf", "a 7-Zip archive; unpack it first"},
	{0, "\x1f\x8b", "compressed twice; pipe it through `gzip -dc`"},
	{0, "PAR1\x15", "a Parquet file; export it as CSV"},
	{0, "SQLite format 3\x00", "an SQLite database; export the table as CSV"},
	{257, "ustar\x00", "a tar archive; unpack it and give the file of edges in it"},
	{257, "ustar  \x00", "a tar archive; unpack it and give the file of edges in it"},
}

func refuseBinary(head []byte) error {
	for _, f := range binaryFormats {
		if len(head) > f.offset && bytes.HasPrefix(head[f.offset:], []byte(f.magic)) {
			return errors.New("this is " + f.what)
		}
	}
	controls := 0
	for _, c := range head {
		if c < '\t' {
			controls++
		}
	}
	if controls > 4 && controls > len(head)/50 && bytes.Count(head, []byte("\n")) <= controls/4 {
		return errors.New("this is not a text file; if it is text in a rare encoding, name that with --encoding")
	}
	return nil
}
