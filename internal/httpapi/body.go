package httpapi

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/spanwin/spanwin/internal/limits"
)

const bodyTimeout = time.Minute

// readBody returns a request's body, decompressed and within the limits, or an HTTP status and an error.
func readBody(w http.ResponseWriter, r *http.Request) ([]byte, int, error) {
	if r.ContentLength == 0 {
		return nil, 0, nil
	}
	if r.ContentLength > limits.MaxMessageBytes {
		return nil, http.StatusRequestEntityTooLarge, errTooLarge()
	}
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(bodyTimeout)) // a test's recorder has no deadlines

	var source io.Reader = r.Body
	switch encoding := strings.ToLower(r.Header.Get("Content-Encoding")); encoding {
	case "", "identity":
	case "gzip":
		unzipped, err := gzip.NewReader(io.LimitReader(source, limits.MaxMessageBytes))
		if err != nil {
			return nil, http.StatusBadRequest, invalid("the body is not gzip data: %v", err)
		}
		source = unzipped
	default:
		return nil, http.StatusUnsupportedMediaType, invalid("Content-Encoding %.50q is not supported: use gzip or none", encoding)
	}
	body, err := io.ReadAll(io.LimitReader(source, limits.MaxMessageBytes+1))
	switch {
	case err != nil:
		return nil, http.StatusBadRequest, invalid("reading the body: %v", err)
	case len(body) > limits.MaxMessageBytes:
		return nil, http.StatusRequestEntityTooLarge, errTooLarge()
	}
	if err := limits.CheckItems(countItems(body)); err != nil {
		return nil, http.StatusBadRequest, err
	}
	_ = control.SetReadDeadline(time.Time{}) // a passed deadline would cancel a long answer
	return bytes.TrimPrefix(body, []byte("\ufeff")), 0, nil
}

func errTooLarge() error {
	return invalid("the body is over the limit of %v, counted after decompression: send smaller batches", limits.Bytes(limits.MaxMessageBytes))
}

// countItems counts the elements of all arrays in JSON text, without allocating them.
func countItems(text []byte) (items int) {
	var inArray uint64 // a bit for each open bracket, the innermost lowest; no request nests 64 deep
	atElement := false
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c <= ' ' {
			continue
		}
		if atElement && c != ']' {
			items++
		}
		atElement = false
		switch c {
		case '[':
			inArray, atElement = inArray<<1|1, true
		case '{':
			inArray <<= 1
		case ']', '}':
			inArray >>= 1
		case ',':
			atElement = inArray&1 == 1
		case '"':
			for i++; i < len(text) && text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
			}
		}
	}
	return items
}
