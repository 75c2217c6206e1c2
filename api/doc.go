// Package api is Spanwin's public interface: the messages and gRPC services of the files in
// proto/spanwin/v1, their HTTP routes, and the OpenAPI document of those. Run "make proto" after
// changing a file under proto.
//
// Go programs will want the client package, which adds routing, batching and safe retries.
package api

import _ "embed" // for openAPI

// DirectHeader is the metadata key by which a caller that routes for itself asks a node not to
// forward. A node that cannot serve such a call refuses it with [Reason_REASON_NOT_LEADER].
const DirectHeader = "spanwin-direct"

//go:embed openapi.json
var openAPI string

// OpenAPI returns the OpenAPI 2.0 document of the HTTP routes, as JSON.
func OpenAPI() string { return openAPI }
