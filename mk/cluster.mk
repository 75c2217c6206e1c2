.PHONY: proto-cluster
proto-cluster: ## Regenerate the nodes' control protocol (needs protoc and its go and go-grpc plugins)
	protoc --go_out=paths=source_relative:. --go-grpc_out=paths=source_relative:. cluster/internal/peerpb/control.proto
