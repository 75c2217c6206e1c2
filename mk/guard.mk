.PHONY: proto-guard test-browser test-alerts bench-neighbour console-pictures

proto-guard: ## Regenerate internal/guard's peer protocol
	protoc -I internal/guard/internal --go_out=module=github.com/spanwin/spanwin:. \
		--go-grpc_out=module=github.com/spanwin/spanwin:. internal/guard/internal/peerpb/pressure.proto

test-browser: ## Test the console in headless Chromium against a real cluster
	go test -count=1 -v -run '^TestConsole' -skip Pictures ./tests/guard

test-alerts: ## Check and test the alert rules (needs promtool)
	promtool check rules deploy/prometheus/alerts.yml
	promtool test rules deploy/prometheus/alerts_test.yml

bench-neighbour: ## Measure what one tenant's flood does to another's query latency
	go test -run '^$$' -bench NoisyNeighbour -benchtime 1x ./tests/guard

console-pictures: ## Photograph the console into bin/pictures, and renew the README's picture (needs pngquant)
	SPANWIN_CONSOLE_PICTURES=$(CURDIR)/bin/pictures go test -count=1 -run TestConsolePictures ./tests/guard
	pngquant --force --nofs --strip -o docs/img/console.png 128 bin/pictures/console.png
