package edgefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

// maxJSONDepth is how far into nested objects keys are looked for.
const maxJSONDepth = 8

var errNotJSONLines = errors.New("expected one whole JSON object on each line; convert a JSON array with `jq -c '.[]'`")

// jsonSplitter turns a JSON object into a row with a field for each known key, or an array into
// a row with a field for each element. A nested key is known by its path, such as "src.ip".
// encoding/json vouches for the syntax; the walk is our own because decoding into Go values
// would allocate for every edge and round large numbers.
type jsonSplitter struct {
	columns map[string]int
	keys    []string
	// unknown is told of a key that is not in columns, and may add it.
	unknown func(key []byte) error

	fields   [][]byte
	kinds    []jsonKind
	path     []byte
	unquoted []byte
}

type jsonKind byte

const (
	jsonAbsent jsonKind = iota
	jsonScalar          // a string, a number or null
	jsonOther           // true, false, an object or an array
	jsonRepeated
)

func (s *jsonSplitter) addKey(key string) {
	if s.columns == nil {
		s.columns = map[string]int{}
	}
	s.columns[key] = len(s.keys)
	s.keys = append(s.keys, key)
	s.fields, s.kinds = append(s.fields, nil), append(s.kinds, jsonAbsent)
}

// jsonValue strips what surrounds a value in an array that is written an element a line.
func jsonValue(line []byte) []byte {
	line = bytes.TrimSuffix(trim(line), []byte{','})
	if len(line) == 1 && (line[0] == '[' || line[0] == ']') || string(line) == "[]" {
		return nil
	}
	return line
}

func (s *jsonSplitter) split(line []byte) ([][]byte, error) {
	value := jsonValue(line)
	if len(value) == 0 {
		return nil, nil
	}
	if !json.Valid(value) {
		if len(value) == 1 {
			return nil, errNotJSONLines
		}
		return nil, fmt.Errorf("not valid JSON: %w", json.Unmarshal(value, new(json.RawMessage)))
	}
	s.fields, s.kinds, s.path, s.unquoted = s.fields[:0], s.kinds[:0], s.path[:0], s.unquoted[:0]
	switch {
	case value[0] == '{' && (s.unknown != nil || len(s.keys) > 0):
		for range s.keys {
			s.fields, s.kinds = append(s.fields, nil), append(s.kinds, jsonAbsent)
		}
		err := s.walkObject(value, 1)
		return s.fields, err
	case value[0] == '[' && len(s.keys) == 0:
		err := s.walkArray(value)
		return s.fields, err
	}
	return nil, errNotJSONLines
}

func (s *jsonSplitter) walkArray(array []byte) error {
	for rest := skipPunctuation(array[1:]); rest[0] != ']'; {
		if len(s.fields) == maxColumns {
			return errManyColumns
		}
		if len(s.fields) == 0 && (rest[0] == '{' || rest[0] == '[') {
			return errNotJSONLines
		}
		var value []byte
		value, rest = cutJSONValue(rest)
		field, kind := s.field(value)
		s.fields, s.kinds = append(s.fields, field), append(s.kinds, kind)
	}
	return nil
}

func (s *jsonSplitter) walkObject(object []byte, depth int) error {
	parent := len(s.path)
	for rest := skipPunctuation(object[1:]); rest[0] != '}'; {
		var key, value []byte
		key, rest = cutJSONValue(rest)
		value, rest = cutJSONValue(rest)
		s.path = append(s.path[:parent], trim(s.unquote(key))...)
		if err := s.store(value); err != nil {
			return err
		}
		if value[0] == '{' && depth < maxJSONDepth {
			s.path = append(s.path, '.')
			if err := s.walkObject(value, depth+1); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *jsonSplitter) store(value []byte) error {
	column, known := s.columns[string(s.path)]
	if !known {
		if s.unknown == nil {
			return nil
		}
		if err := s.unknown(s.path); err != nil {
			return err
		}
		if column, known = s.columns[string(s.path)]; !known {
			return nil
		}
	}
	if s.kinds[column] != jsonAbsent {
		s.kinds[column] = jsonRepeated
		return nil
	}
	s.fields[column], s.kinds[column] = s.field(value)
	return nil
}

func (s *jsonSplitter) field(value []byte) ([]byte, jsonKind) {
	switch value[0] {
	case '"':
		return s.unquote(value), jsonScalar
	case 'n':
		return nil, jsonScalar
	case 't', 'f', '{', '[':
		return value, jsonOther
	}
	return value, jsonScalar
}

// check refuses a value of the last row that cannot be a name, a weight or a time.
func (s *jsonSplitter) check(column int) error {
	switch s.kinds[column] {
	case jsonOther:
		return fmt.Errorf("%s is neither a string nor a number; name a key inside an object as in --columns u=source.id", quote(s.fields[column]))
	case jsonRepeated:
		return errors.New("the object has this key twice")
	}
	return nil
}

// cutJSONValue splits valid JSON, from inside an object or an array, after its first value.
func cutJSONValue(text []byte) (value, rest []byte) {
	depth, end := 0, 0
	for ; ; end++ {
		c := text[end]
		if depth == 0 && (c == ',' || c == ':' || c == '}' || c == ']' || c <= ' ') {
			return text[:end], skipPunctuation(text[end:])
		}
		switch c {
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		case '"':
			for end++; text[end] != '"'; end++ {
				if text[end] == '\\' {
					end++
				}
			}
		}
	}
}

func skipPunctuation(text []byte) []byte {
	for text[0] <= ' ' || text[0] == ',' || text[0] == ':' {
		text = text[1:]
	}
	return text
}

// unquote decodes a valid JSON string. Half a surrogate pair becomes U+FFFD.
func (s *jsonSplitter) unquote(quoted []byte) []byte {
	text := quoted[1 : len(quoted)-1]
	if bytes.IndexByte(text, '\\') < 0 {
		return text
	}
	start := len(s.unquoted)
	for {
		plain, escape, found := bytes.Cut(text, []byte{'\\'})
		if s.unquoted = append(s.unquoted, plain...); !found {
			return s.unquoted[start:]
		}
		if escape[0] != 'u' {
			s.unquoted = append(s.unquoted, "\"\\/\b\f\n\r\t"[bytes.IndexByte([]byte(`"\/bfnrt`), escape[0])])
			text = escape[1:]
			continue
		}
		r := hexRune(escape[1:5])
		if text = escape[5:]; utf16.IsSurrogate(r) && bytes.HasPrefix(text, []byte(`\u`)) {
			r, text = utf16.DecodeRune(r, hexRune(text[2:6])), text[6:]
		}
		s.unquoted = utf8.AppendRune(s.unquoted, r)
	}
}

func hexRune(digits []byte) rune {
	r, _ := strconv.ParseUint(string(digits), 16, 16) // valid JSON has four hex digits here
	return rune(r)
}
