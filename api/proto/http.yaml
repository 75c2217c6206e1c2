# The HTTP routes. In a path a graph always has its tenant: /v1/graphs/default/net.
# Ingest, Backup and Restore are for gRPC only.
type: google.api.Service
config_version: 3

http:
  rules:
    - selector: spanwin.v1.Graphs.ListGraphs
      get: /v1/graphs
    - selector: spanwin.v1.Graphs.CreateGraph
      post: /v1/graphs/{graph=*/*}
      body: settings
    - selector: spanwin.v1.Graphs.GetGraph
      get: /v1/graphs/{graph=*/*}
    - selector: spanwin.v1.Graphs.DeleteGraph
      delete: /v1/graphs/{graph=*/*}
    - selector: spanwin.v1.Graphs.GetRoute
      get: /v1/graphs/{graph=*/*}/route
    - selector: spanwin.v1.Graphs.Insert
      post: /v1/graphs/{graph=*/*}/edges
      body: "*"
    - selector: spanwin.v1.Graphs.Expire
      post: /v1/graphs/{graph=*/*}/expire
      body: "*"
    - selector: spanwin.v1.Graphs.Advance
      post: /v1/graphs/{graph=*/*}/advance
      body: "*"
    - selector: spanwin.v1.Graphs.GetProducer
      get: /v1/graphs/{graph=*/*}/producers/{producer}
    - selector: spanwin.v1.Graphs.Query
      get: /v1/graphs/{graph=*/*}/query
      additional_bindings:
        - post: /v1/graphs/{graph=*/*}/query
          body: "*"
    - selector: spanwin.v1.Graphs.StreamQuery
      get: /v1/graphs/{graph=*/*}/stream
      additional_bindings:
        - post: /v1/graphs/{graph=*/*}/stream
          body: "*"
    - selector: spanwin.v1.Graphs.Watch
      get: /v1/graphs/{graph=*/*}/watch

    - selector: spanwin.v1.Tenants.ListTenants
      get: /v1/tenants
    - selector: spanwin.v1.Tenants.CreateTenant
      post: /v1/tenants/{tenant}
      body: quotas
    - selector: spanwin.v1.Tenants.SetTenant
      patch: /v1/tenants/{tenant}
      body: quotas
    - selector: spanwin.v1.Tenants.DeleteTenant
      delete: /v1/tenants/{tenant}
    - selector: spanwin.v1.Tenants.ListTokens
      get: /v1/tokens
    - selector: spanwin.v1.Tenants.CreateToken
      post: /v1/tokens
      body: "*"
    - selector: spanwin.v1.Tenants.RevokeToken
      delete: /v1/tokens/{id}

    - selector: spanwin.v1.Cluster.Status
      get: /v1/status
    - selector: spanwin.v1.Cluster.Verify
      post: /v1/verify
    - selector: spanwin.v1.Cluster.MoveGraph
      post: /v1/graphs/{graph=*/*}/move
      body: "*"
    - selector: spanwin.v1.Cluster.Rebalance
      post: /v1/rebalance
      body: "*"
    - selector: spanwin.v1.Cluster.RemoveNode
      delete: /v1/nodes/{name}
    - selector: spanwin.v1.Cluster.AddGroup
      post: /v1/groups
