package compat

import (
	"fmt"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/spanwin/spanwin/api"
)

// The names of fields are also the JSON keys of HTTP, and most of ctl's.
func TestCompatGRPC(t *testing.T) {
	var lines []string
	protoregistry.GlobalFiles.RangeFilesByPackage(api.File_spanwin_v1_edge_proto.Package(), func(file protoreflect.FileDescriptor) bool {
		for i := range file.Services().Len() {
			lines = append(lines, methodLines(file.Services().Get(i).Methods())...)
		}
		lines = append(lines, typeLines(file.Messages(), file.Enums())...)
		return true
	})
	Check(t, "grpc.txt", lines)
}

func methodLines(methods protoreflect.MethodDescriptors) (lines []string) {
	stream := map[bool]string{true: "stream "}
	for i := range methods.Len() {
		m := methods.Get(i)
		lines = append(lines, fmt.Sprintf("rpc %s(%s%s) %s%s",
			m.FullName(), stream[m.IsStreamingClient()], m.Input().FullName(), stream[m.IsStreamingServer()], m.Output().FullName()))
	}
	return lines
}

func typeLines(messages protoreflect.MessageDescriptors, enums protoreflect.EnumDescriptors) (lines []string) {
	for i := range messages.Len() {
		message := messages.Get(i)
		for j := range message.Fields().Len() {
			lines = append(lines, fieldLine(message.Fields().Get(j)))
		}
		lines = append(lines, typeLines(message.Messages(), message.Enums())...)
	}
	for i := range enums.Len() {
		enum := enums.Get(i)
		for j := range enum.Values().Len() {
			value := enum.Values().Get(j)
			lines = append(lines, fmt.Sprintf("enum %s.%s = %d", enum.FullName(), value.Name(), value.Number()))
		}
	}
	return lines
}

func fieldLine(field protoreflect.FieldDescriptor) string {
	kind := field.Kind().String()
	if field.Message() != nil {
		kind = string(field.Message().FullName())
	} else if field.Enum() != nil {
		kind = string(field.Enum().FullName())
	}
	switch {
	case field.Cardinality() == protoreflect.Repeated:
		kind = "repeated " + kind
	case field.HasOptionalKeyword():
		kind = "optional " + kind
	case field.ContainingOneof() != nil:
		kind = fmt.Sprintf("oneof %s %s", field.ContainingOneof().Name(), kind)
	}
	return fmt.Sprintf("field %s = %d %s", field.FullName(), field.Number(), kind)
}
