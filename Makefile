VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
GO_BUILD = CGO_ENABLED=0 go build -trimpath -ldflags '-X github.com/spanwin/spanwin/internal/version.stamped=$(VERSION)'

.DEFAULT_GOAL := build
.PHONY: build test test-race lint clean

build:
	$(GO_BUILD) -o bin/spanwin-node ./cmd/node
	$(GO_BUILD) -o bin/spanwin-ctl ./cmd/ctl

test:
	go test -timeout 20m ./...

test-race:
	go test -race -short -timeout 40m ./...

lint:
	golangci-lint run ./...
	golangci-lint run --build-tags faults ./...

clean:
	rm -rf bin dist

include mk/*.mk
