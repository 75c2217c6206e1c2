package httpapi

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"reflect"
	"strings"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	spb "google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/internal/apijson"
)

// marshaler writes the JSON of spanwin-ctl, a message to a line, and reads requests strictly.
type marshaler struct{}

func (marshaler) ContentType(any) string       { return jsonType }
func (marshaler) StreamContentType(any) string { return "application/x-ndjson" }
func (marshaler) Delimiter() []byte            { return nil } // Marshal ends the line

func (m marshaler) Marshal(v any) ([]byte, error) {
	switch v := v.(type) {
	case proto.Message:
		line, err := apijson.Marshal(v)
		return append(line, '\n'), err
	case map[string]any: // a stream's message, which the gateway wraps
		return m.Marshal(v["result"])
	case map[string]proto.Message: // a stream's last words
		if s, ok := v["error"].(*spb.Status); ok {
			line, err := json.Marshal(map[string]failure{"error": failureOf(status.ErrorProto(s))})
			return append(line, '\n'), err
		}
	}
	return nil, fmt.Errorf("cannot write a %T as JSON", v)
}

// Unmarshal takes a message, or the address of a field that points to one.
func (marshaler) Unmarshal(data []byte, v any) error {
	if field := reflect.ValueOf(v).Elem(); field.Kind() == reflect.Pointer {
		field.Set(reflect.New(field.Type().Elem()))
		v = field.Interface()
	}
	message, ok := v.(proto.Message)
	if !ok {
		return fmt.Errorf("cannot read JSON into a %T", v)
	}
	if err := protojson.Unmarshal(data, message); err != nil {
		cause := strings.TrimSpace(strings.TrimPrefix(err.Error(), "proto:"))
		return fmt.Errorf("the body is not a valid %s: %.300s", message.ProtoReflect().Descriptor().Name(), cause)
	}
	return nil
}

func (m marshaler) NewDecoder(r io.Reader) runtime.Decoder {
	return runtime.DecoderFunc(func(v any) error {
		data, err := io.ReadAll(r)
		if err != nil {
			return err
		}
		if len(bytes.TrimSpace(data)) == 0 {
			return io.EOF
		}
		return m.Unmarshal(data, v)
	})
}

func (m marshaler) NewEncoder(w io.Writer) runtime.Encoder {
	return runtime.EncoderFunc(func(v any) error {
		data, err := m.Marshal(v)
		if err == nil {
			_, err = w.Write(data)
		}
		return err
	})
}
