// Package apijson writes API messages as the JSON that ctl and the HTTP routes promise.
//
// It differs from protojson where that would surprise a script: 64-bit counts are numbers, zero
// and false are present, the bytes are the same from run to run, and the keys of an answer's kind
// stand at the top level.
package apijson

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// onlyIfSet lists the fields whose zero value says nothing, or would mislead: an empty list of
// evidence that was not asked for.
var onlyIfSet = map[protoreflect.FullName]bool{
	"spanwin.v1.Answer.stale":          true,
	"spanwin.v1.BipartiteAnswer.edges": true,
	"spanwin.v1.CycleAnswer.edges":     true,
	"spanwin.v1.MsfAnswer.edges":       true,
	"spanwin.v1.ComponentAnswer.next":  true,
	"spanwin.v1.GroupDigests.error":    true,
	"spanwin.v1.ReplicaDigest.error":   true,
}

const answerKind protoreflect.FullName = "spanwin.v1.Answer.kind"

// Marshal returns m as one line of JSON, with no line end.
func Marshal(m proto.Message) ([]byte, error) {
	var e encoder
	e.message(m.ProtoReflect())
	return e.buf, e.err
}

// AppendString appends s as a JSON string. Whatever a terminal would act on is escaped, and
// invalid UTF-8 becomes U+FFFD.
func AppendString(buf []byte, s string) []byte {
	buf = append(buf, '"')
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			buf = append(buf, '\\', byte(r))
		case r == '\n':
			buf = append(buf, `\n`...)
		case unicode.IsGraphic(r):
			buf = utf8.AppendRune(buf, r)
		default:
			for _, unit := range utf16.AppendRune(nil, r) {
				buf = fmt.Appendf(buf, `\u%04x`, unit)
			}
		}
	}
	return append(buf, '"')
}

// FormatFloat gives the shortest text that reads back as f, with an exponent only where
// encoding/json would use one.
func FormatFloat(f float64) string {
	if abs := math.Abs(f); abs != 0 && (abs < 1e-6 || abs >= 1e21) {
		return strconv.FormatFloat(f, 'e', -1, 64)
	}
	return strconv.FormatFloat(f, 'f', -1, 64)
}

type encoder struct {
	buf []byte
	err error
}

func (e *encoder) message(m protoreflect.Message) {
	if m.Descriptor().ParentFile().Package() != "spanwin.v1" {
		e.foreign(m.Interface())
		return
	}
	e.buf = append(e.buf, '{')
	e.fields(m)
	e.buf = append(e.buf, '}')
}

// foreign writes timestamps, statuses and the like in their standard form.
func (e *encoder) foreign(m proto.Message) {
	spaced, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(m)
	out := bytes.NewBuffer(e.buf)
	if err == nil {
		err = json.Compact(out, spaced)
	}
	if e.err == nil {
		e.err = err
	}
	e.buf = out.Bytes()
}

func (e *encoder) fields(m protoreflect.Message) {
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		if !m.Has(field) && (field.HasPresence() || onlyIfSet[field.FullName()]) {
			continue
		}
		if oneof := field.ContainingOneof(); oneof != nil && oneof.FullName() == answerKind {
			e.fields(m.Get(field).Message())
			continue
		}
		if e.buf[len(e.buf)-1] != '{' {
			e.buf = append(e.buf, ',')
		}
		e.buf = append(AppendString(e.buf, string(field.Name())), ':')
		if field.IsList() {
			e.list(field, m.Get(field).List())
		} else {
			e.value(field, m.Get(field))
		}
	}
}

func (e *encoder) list(field protoreflect.FieldDescriptor, list protoreflect.List) {
	e.buf = append(e.buf, '[')
	for i := range list.Len() {
		if i > 0 {
			e.buf = append(e.buf, ',')
		}
		e.value(field, list.Get(i))
	}
	e.buf = append(e.buf, ']')
}

func (e *encoder) value(field protoreflect.FieldDescriptor, v protoreflect.Value) {
	switch field.Kind() {
	case protoreflect.MessageKind:
		e.message(v.Message())
	case protoreflect.StringKind:
		e.buf = AppendString(e.buf, v.String())
	case protoreflect.BytesKind:
		e.buf = AppendString(e.buf, base64.StdEncoding.EncodeToString(v.Bytes()))
	case protoreflect.DoubleKind, protoreflect.FloatKind:
		e.float(v.Float())
	case protoreflect.EnumKind:
		if known := field.Enum().Values().ByNumber(v.Enum()); known != nil {
			e.buf = AppendString(e.buf, string(known.Name()))
		} else {
			e.buf = strconv.AppendInt(e.buf, int64(v.Enum()), 10)
		}
	default: // integers and booleans
		e.buf = append(e.buf, v.String()...)
	}
}

// float spells what JSON has no number for as protojson does. A sum of finite weights can overflow.
func (e *encoder) float(f float64) {
	switch {
	case math.IsNaN(f):
		e.buf = append(e.buf, `"NaN"`...)
	case math.IsInf(f, 1):
		e.buf = append(e.buf, `"Infinity"`...)
	case math.IsInf(f, -1):
		e.buf = append(e.buf, `"-Infinity"`...)
	default:
		e.buf = append(e.buf, FormatFloat(f)...)
	}
}
