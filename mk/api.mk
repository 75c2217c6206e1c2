API_PROTOS := $(wildcard api/proto/spanwin/v1/*.proto)
API_MODULE := module=github.com/spanwin/spanwin
API_HTTP   := grpc_api_configuration=api/proto/http.yaml

.PHONY: proto compat
proto: ## Regenerate api from api/proto (needs protoc and its go, go-grpc, grpc-gateway and openapiv2 plugins)
	protoc -I api/proto \
		--go_out=$(API_MODULE):. \
		--go-grpc_out=$(API_MODULE):. \
		--grpc-gateway_out=$(API_MODULE),$(API_HTTP):. \
		--openapiv2_out=$(API_HTTP),allow_merge=true,merge_file_name=openapi,json_names_for_fields=false,openapi_naming_strategy=simple,simple_operation_ids=true:api \
		$(API_PROTOS)
	go run ./api/internal/fixopenapi < api/openapi.swagger.json > api/openapi.json
	rm api/openapi.swagger.json

compat: ## Add new public names to the listings in internal/compat/testdata, which promises them for ever
	SPANWIN_TEST_COMPAT=add go test -count=1 -run '^TestCompat' ./internal/compat ./internal/ctl ./internal/httpapi ./internal/node
