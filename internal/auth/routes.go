package auth

import (
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1alpha"

	"github.com/spanwin/spanwin/api"
)

// need is what a route asks of its caller. The zero value, which an unlisted route gets, lets no one in.
type need uint8

const (
	needUnlisted need = iota
	needNothing
	needToken   // any tenant's, or the admin's
	needRead    // a token of the tenant that each message names
	needWrite   // a write token of that tenant
	needMetrics // any token, the scraper's too; the handler shows a tenant only what is its own
	needAdmin
	needNode // the credentials of a node; no token will do
)

// peerPrefix begins the name of every method that nodes call on each other.
const peerPrefix = "/spanwin.peer."

// routes has a row for each gRPC method and each pattern of the HTTP server.
var routes = map[string]need{
	api.Graphs_GetGraph_FullMethodName:    needRead,
	api.Graphs_ListGraphs_FullMethodName:  needRead,
	api.Graphs_GetRoute_FullMethodName:    needRead,
	api.Graphs_GetProducer_FullMethodName: needRead,
	api.Graphs_Query_FullMethodName:       needRead,
	api.Graphs_StreamQuery_FullMethodName: needRead,
	api.Graphs_Watch_FullMethodName:       needRead,

	api.Graphs_CreateGraph_FullMethodName: needWrite,
	api.Graphs_DeleteGraph_FullMethodName: needWrite,
	api.Graphs_Insert_FullMethodName:      needWrite,
	api.Graphs_Ingest_FullMethodName:      needWrite,
	api.Graphs_Expire_FullMethodName:      needWrite,
	api.Graphs_Advance_FullMethodName:     needWrite,

	api.Tenants_CreateTenant_FullMethodName: needAdmin,
	api.Tenants_ListTenants_FullMethodName:  needAdmin,
	api.Tenants_SetTenant_FullMethodName:    needAdmin,
	api.Tenants_DeleteTenant_FullMethodName: needAdmin,
	api.Tenants_CreateToken_FullMethodName:  needAdmin,
	api.Tenants_ListTokens_FullMethodName:   needAdmin,
	api.Tenants_RevokeToken_FullMethodName:  needAdmin,

	api.Cluster_Status_FullMethodName:     needAdmin,
	api.Cluster_Verify_FullMethodName:     needAdmin,
	api.Cluster_Backup_FullMethodName:     needAdmin,
	api.Cluster_Restore_FullMethodName:    needAdmin,
	api.Cluster_MoveGraph_FullMethodName:  needAdmin,
	api.Cluster_Rebalance_FullMethodName:  needAdmin,
	api.Cluster_RemoveNode_FullMethodName: needAdmin,
	api.Cluster_AddGroup_FullMethodName:   needAdmin,

	grpc_health_v1.Health_Check_FullMethodName: needNothing,
	grpc_health_v1.Health_List_FullMethodName:  needNothing,
	grpc_health_v1.Health_Watch_FullMethodName: needToken,

	grpc_reflection_v1.ServerReflection_ServerReflectionInfo_FullMethodName:      needToken,
	grpc_reflection_v1alpha.ServerReflection_ServerReflectionInfo_FullMethodName: needToken,

	"GET /{$}":            needNothing, // the console's files hold no data
	"GET /console/{file}": needNothing,
	"GET /openapi.json":   needNothing,
	"GET /livez":          needNothing,
	"GET /readyz":         needNothing,
	"GET /whoami":         needToken,
	"/v1/":                needToken, // each becomes a gRPC call, which its own row then judges
	"GET /metrics":        needMetrics,
	"/debug/pprof/":       needAdmin,
}
