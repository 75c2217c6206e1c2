package limits

import (
	"fmt"

	"google.golang.org/grpc/encoding"
	grpcproto "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/spanwin/spanwin/api"
)

var publicPackage = (*api.Edge)(nil).ProtoReflect().Descriptor().ParentFile().Package()

// faultField is the unknown field in which Codec leaves its complaint. gRPC would report an error
// from a codec as an internal fault, which tells the caller that the write may have been applied.
const faultField = protowire.MaxValidNumber

// Codec returns the protobuf codec for a server. It counts a public request's items before it
// allocates them. Every request that it decodes must then pass CheckDecoded.
func Codec() encoding.CodecV2 { return codec{encoding.GetCodecV2(grpcproto.Name)} }

type codec struct{ encoding.CodecV2 }

func (c codec) Unmarshal(data mem.BufferSlice, v any) error {
	message, ok := v.(proto.Message)
	if !ok || message.ProtoReflect().Descriptor().ParentFile().Package() != publicPackage {
		return c.CodecV2.Unmarshal(data, v)
	}
	buffer := data.MaterializeToBuffer(mem.DefaultBufferPool())
	defer buffer.Free()
	if err := decode(buffer.ReadOnlyData(), message); err != nil {
		proto.Reset(message)
		complaint := protowire.AppendString(protowire.AppendTag(nil, faultField, protowire.BytesType), status.Convert(err).Message())
		message.ProtoReflect().SetUnknown(complaint)
	}
	return nil
}

func decode(wire []byte, message proto.Message) error {
	const leastItemBytes = 2
	if len(wire) > leastItemBytes*MaxBatchEdges {
		if err := CheckItems(countItems(wire, message.ProtoReflect().Descriptor())); err != nil {
			return err
		}
	}
	if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(wire, message); err != nil {
		return fmt.Errorf("the request is not a valid %s: %w", message.ProtoReflect().Descriptor().Name(), err)
	}
	if question, ok := message.(interface{ GetQ() string }); ok && len(question.GetQ()) > MaxQueryText {
		return fmt.Errorf("q is %d bytes long, and the limit is %d: give the question as a query message", len(question.GetQ()), MaxQueryText)
	}
	return nil
}

// countItems counts the elements of the lists in an encoded message. It stops at damage, which
// the decoder then reports. No public message contains itself, so the recursion is shallow.
func countItems(wire []byte, message protoreflect.MessageDescriptor) (items int) {
	fields := message.Fields()
	for len(wire) > 0 {
		number, kind, size := protowire.ConsumeField(wire)
		if size < 0 {
			break
		}
		if field := fields.ByNumber(number); field != nil && kind == protowire.BytesType {
			if field.IsList() {
				items++
			}
			if inner := field.Message(); inner != nil {
				_, _, tagSize := protowire.ConsumeTag(wire)
				body, _ := protowire.ConsumeBytes(wire[tagSize:])
				items += countItems(body, inner)
			}
		}
		wire = wire[size:]
	}
	return items
}

// CheckDecoded returns the refusal of a request that Codec would not decode.
func CheckDecoded(request any) error {
	message, ok := request.(proto.Message)
	if !ok {
		return nil
	}
	unknown := message.ProtoReflect().GetUnknown()
	if len(unknown) == 0 {
		return nil
	}
	number, _, size := protowire.ConsumeTag(unknown)
	if number != faultField {
		return nil
	}
	complaint, _ := protowire.ConsumeString(unknown[size:])
	return api.Errorf(api.Reason_REASON_INVALID, "%.200s", complaint)
}
