PRESSURE_DIR := internal/guard/internal/peerpb

.PHONY: proto-guard test-browser test-alerts bench-neighbour console-picture
proto-guard:
	protoc -I internal/guard/internal --go_out=module=github.com/spanwin/spanwin:. \
		--go-grpc_out=module=github.com/spanwin/spanwin:. $(PRESSURE_DIR)/pressure.proto
