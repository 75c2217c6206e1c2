package httpapi

import (
	"context"
	"io"
	"maps"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"github.com/grpc-ecosystem/grpc-gateway/v2/utilities"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/spanwin/spanwin/api"
)

type paramsKey struct{}

func withParams(ctx context.Context, params url.Values) context.Context {
	return context.WithValue(ctx, paramsKey{}, params)
}

// paramConn puts a URL's parameters into each request on its way to the server. The generated code
// would drop a misspelt one, and all of them on a route with a body: POST /v1/rebalance?dry_run=true
// would not be a dry run.
type paramConn struct{ grpc.ClientConnInterface }

func (c paramConn) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	if err := complete(ctx, request.(proto.Message)); err != nil {
		return err
	}
	return c.ClientConnInterface.Invoke(ctx, method, request, reply, options...)
}

func (c paramConn) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	stream, err := c.ClientConnInterface.NewStream(ctx, desc, method, options...)
	if err != nil {
		return nil, err
	}
	return paramStream{stream}, nil
}

type paramStream struct{ grpc.ClientStream }

func (s paramStream) SendMsg(request any) error {
	if err := complete(s.Context(), request.(proto.Message)); err != nil {
		return err
	}
	return s.ClientStream.SendMsg(request)
}

// Header reports the error of a stream that ends before its first answer, so that the caller gets
// an ordinary error response.
func (s paramStream) Header() (metadata.MD, error) {
	header, err := s.ClientStream.Header()
	if header == nil && err == nil {
		if err = s.RecvMsg(&api.Answer{}); err == io.EOF { //nolint:errorlint // gRPC never wraps it
			err = nil
		}
	}
	return header, err
}

func complete(ctx context.Context, request proto.Message) error {
	params, _ := ctx.Value(paramsKey{}).(url.Values)
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if err := checkParam(request.ProtoReflect(), name); err != nil {
			return err
		}
		if slices.ContainsFunc(params[name], func(value string) bool { return !utf8.ValidString(value) }) {
			return invalid("the parameter %q is not valid UTF-8", name)
		}
	}
	if err := runtime.PopulateQueryParameters(request, params, &utilities.DoubleArray{}); err != nil {
		return invalid("%.300s", err)
	}
	return checkPathText(request.ProtoReflect())
}

// checkParam refuses a name that is no field of the request, or whose field is set already.
func checkParam(message protoreflect.Message, name string) error {
	for rest, more := name, true; more; {
		var step string
		step, rest, more = strings.Cut(rest, ".")
		fields := message.Descriptor().Fields()
		field := fields.ByTextName(step)
		if field == nil {
			field = fields.ByJSONName(step)
		}
		switch {
		case field == nil, more && (field.Message() == nil || field.IsList() || field.IsMap()):
			return invalid("there is no parameter %.100q: %s has %s", name, message.Descriptor().Name(), fieldNames(fields))
		case more:
			message = message.Get(field).Message()
		case message.Has(field):
			return invalid("the parameter %q is already given by the path or the body", name)
		}
	}
	return nil
}

func fieldNames(fields protoreflect.FieldDescriptors) string {
	if fields.Len() == 0 {
		return "none"
	}
	names := make([]string, fields.Len())
	for i := range names {
		names[i] = fields.Get(i).TextName()
	}
	return strings.Join(names, ", ")
}

// checkPathText refuses bytes from the URL's path that protobuf would fail to encode.
func checkPathText(request protoreflect.Message) (err error) {
	request.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		if field.Kind() == protoreflect.StringKind && !field.IsList() && !utf8.ValidString(value.String()) {
			err = invalid("the %s in the path is not valid UTF-8", field.Name())
		}
		return err == nil
	})
	return err
}
