package guard_test

import (
	"context"
	"encoding/json"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	reflection "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/internal/testenv"
)

// entitled says who may call a method on a graph of tenant acme. It is written apart from the
// node's table, and takes a method that it does not know for the admin's alone, so that a new route
// fails the walk if it is open to anyone else, or closed to the admin.
func entitled(service, method string) []string {
	tokens := []string{"admin", "writer", "reader", "neighbour"}
	switch {
	case strings.HasPrefix(service, "spanwin.peer."):
		return nil
	case service == "grpc.health.v1.Health" && method != "Watch":
		return append(tokens, "scraper", "none", "wrong", "forged", "revoked")
	case strings.HasPrefix(service, "grpc."):
		return tokens
	case service != "spanwin.v1.Graphs":
		return tokens[:1]
	case slices.Contains([]string{"GetGraph", "ListGraphs", "GetRoute", "GetProducer", "Query", "StreamQuery", "Watch"}, method):
		return tokens[:3]
	case slices.Contains([]string{"CreateGraph", "DeleteGraph", "Insert", "Ingest", "Expire", "Advance"}, method):
		return tokens[:2]
	default:
		return tokens[:1]
	}
}

func isStranger(who string) bool {
	return slices.Contains([]string{"none", "wrong", "forged", "revoked"}, who)
}

// callers makes the tenant acme and returns a token of each kind, by name.
func callers(c *cluster) map[string]string {
	c.tenant("acme", nil)
	c.tenant("other", nil)
	writer, revoked := c.token("acme", "write").Token, c.token("acme", "write")
	testenv.Check(c.t, c.admin.RevokeToken(c.t.Context(), revoked.Id))
	return map[string]string{
		"admin": adminToken, "scraper": metricsToken, "writer": writer, "reader": c.token("acme", "read").Token,
		"neighbour": c.token("other", "write").Token,
		"none":      "", "wrong": "open-sesame", "forged": writer[:len(writer)-1] + "!", "revoked": revoked.Token,
	}
}

type method struct{ service, name, input string }

// registered asks the node itself for every method that it serves.
func registered(c *cluster, conn *grpc.ClientConn) (methods []method) {
	stream := must(reflection.NewServerReflectionClient(conn).ServerReflectionInfo(c.as(adminToken)))
	ask := func(request *reflection.ServerReflectionRequest) *reflection.ServerReflectionResponse {
		testenv.Check(c.t, stream.Send(request))
		return must(stream.Recv())
	}
	list := ask(&reflection.ServerReflectionRequest{MessageRequest: &reflection.ServerReflectionRequest_ListServices{}})
	for _, service := range list.GetListServicesResponse().Service {
		found := ask(&reflection.ServerReflectionRequest{
			MessageRequest: &reflection.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: service.Name},
		}).GetFileDescriptorResponse()
		if found == nil {
			c.t.Fatalf("the service %s has no descriptor, so its methods cannot be walked", service.Name)
		}
		var file descriptorpb.FileDescriptorProto
		testenv.Check(c.t, proto.Unmarshal(found.FileDescriptorProto[0], &file))
		for _, described := range file.Service {
			for _, m := range described.Method {
				if file.GetPackage()+"."+described.GetName() == service.Name {
					methods = append(methods, method{service.Name, m.GetName(), m.GetInputType()[1:]})
				}
			}
		}
	}
	return methods
}

// call sends one message that names the graph and its tenant where it has such fields, and returns
// the error that comes in place of a first answer.
func (m method) call(ctx context.Context, conn *grpc.ClientConn, graph string) error {
	var request proto.Message = &emptypb.Empty{}
	if kind, err := protoregistry.GlobalTypes.FindMessageByName(protoreflect.FullName(m.input)); err == nil && strings.HasPrefix(m.input, "spanwin.v1.") {
		message := dynamicpb.NewMessage(kind.Descriptor())
		for name, value := range map[protoreflect.Name]string{"graph": graph, "tenant": "acme"} {
			if field := kind.Descriptor().Fields().ByName(name); field != nil {
				message.Set(field, protoreflect.ValueOfString(value))
			}
		}
		request = message
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, "/"+m.service+"/"+m.name)
	if err != nil {
		return err
	}
	_, _ = stream.SendMsg(request), stream.CloseSend() // a refusal comes from RecvMsg
	return stream.RecvMsg(&emptypb.Empty{})
}

func TestEveryGRPCRoute(t *testing.T) {
	t.Parallel()
	for name, useTLS := range map[string]bool{"with TLS": true, "with tokens alone": false} {
		t.Run(name, func(t *testing.T) {
			c := startCluster(t, options{tls: useTLS, tokens: true})
			conn, tokens := c.all[0].dial(), callers(c)
			c.graph("acme/present", 1, "none")
			methods := registered(c, conn)
			for _, service := range []string{"spanwin.v1.Graphs", "spanwin.peer.raft.v1.Raft"} {
				if !slices.ContainsFunc(methods, func(m method) bool { return m.service == service }) {
					t.Fatalf("the walk misses %s", service)
				}
			}
			for _, m := range methods {
				for who, token := range tokens {
					err := m.call(c.as(token), conn, "acme/absent")
					code, want := status.Code(err), codes.PermissionDenied
					if slices.Contains(entitled(m.service, m.name), who) {
						if code == codes.PermissionDenied || code == codes.Unauthenticated || code == codes.Unimplemented {
							t.Errorf("%v is closed to %s: %v", m, who, err)
						}
						continue
					}
					if isStranger(who) && !strings.HasPrefix(m.service, "spanwin.peer.") {
						want = codes.Unauthenticated
					}
					if code != want {
						t.Errorf("%v as %s: got %v, want %v", m, who, err, want)
					}
					if other := m.call(c.as(token), conn, "acme/present"); !proto.Equal(status.Convert(err).Proto(), status.Convert(other).Proto()) {
						t.Errorf("%v tells %s what exists: %v, against %v", m, who, err, other)
					}
				}
			}
			t.Logf("walked %d methods as %d callers", len(methods), len(tokens))
		})
	}
}

func TestEveryHTTPRoute(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{tls: true, tokens: true, flags: []string{"--pprof"}})
	n, tokens := c.all[0], callers(c)
	everyone := entitled("grpc.health.v1.Health", "Check")
	routes := map[string][]string{
		"GET /": everyone, "GET /console/main.js": everyone, "GET /openapi.json": everyone, "GET /livez": everyone, "GET /readyz": everyone,
		"GET /whoami": everyone[:4], "GET /metrics": everyone[:5], "GET /debug/pprof/": everyone[:1], "GET /debug/pprof/heap": everyone[:1],
	}

	var document struct {
		Paths map[string]map[string]struct {
			OperationID string
			Tags        []string
		}
	}
	testenv.Check(t, json.Unmarshal([]byte(n.curl("GET /openapi.json", "", "").body), &document))
	variable, binding := regexp.MustCompile(`\{\w+\}`), regexp.MustCompile(`\d+$`)
	for path, operations := range document.Paths {
		path = variable.ReplaceAllString(strings.NewReplacer("{graph}", "acme/absent", "{tenant}", "acme").Replace(path), "absent")
		if path == "/v1/graphs" {
			path += "?tenant=acme"
		}
		if path == "/v1/tenants/acme" { // or the admin would delete it, and its tokens
			path = "/v1/tenants/spare"
		}
		for verb, operation := range operations {
			routes[strings.ToUpper(verb)+" "+path] = entitled("spanwin.v1."+operation.Tags[0], binding.ReplaceAllString(operation.OperationID, ""))
		}
	}
	if least := len(api.Graphs_ServiceDesc.Methods) + len(api.Tenants_ServiceDesc.Methods) + len(api.Cluster_ServiceDesc.Methods); len(routes) < least {
		t.Fatalf("the walk has only %d routes", len(routes))
	}

	for line, allowed := range routes {
		for who, token := range tokens {
			got, want := n.curl(line, token, ""), http.StatusForbidden
			if isStranger(who) {
				want = http.StatusUnauthorized
			}
			if slices.Contains(allowed, who) {
				if got.status == 0 || got.status == want || got.status >= 500 || strings.Contains(got.body, "there is no route") {
					t.Errorf("%s is closed to %s: %d %s", line, who, got.status, got.body)
				}
			} else if got.status != want {
				t.Errorf("%s as %s: got %d %s, want %d", line, who, got.status, got.body, want)
			}
		}
	}
	t.Logf("walked %d routes as %d callers", len(routes), len(tokens))
}
