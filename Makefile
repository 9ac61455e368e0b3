# Tools are installed under bin/ by version, so a change of version takes effect.
GOLANGCI_LINT := bin/golangci-lint-v2.15.0/golangci-lint
BUF_VERSION := 1.75.0
APIDIFF := golang.org/x/exp/cmd/apidiff@v0.0.0-20261211212107-2c960c75c82f
PROTO_TOOLS := github.com/bufbuild/buf/cmd/buf@v$(BUF_VERSION) \
	google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12 \
	google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2 \
	github.com/planetscale/vtprotobuf/cmd/protoc-gen-go-vtproto@v0.6.0 \
	github.com/grpc-ecosystem/grpc-gateway/v2/protoc-gen-grpc-gateway@v2.29.0 \
	github.com/grpc-ecosystem/grpc-gateway/v2/protoc-gen-openapiv2@v2.29.0

.PHONY: build dist test race fuzz lint compatible generate bench

build:
	CGO_ENABLED=0 go build -o bin/rosette ./cmd/rosette

VERSION ?= $(shell git describe --tags --always --dirty)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
dist:
	deploy/dist "$(VERSION)" $(PLATFORMS)

test:
	go test ./...

# The tests in which goroutines meet. The race detector needs a C compiler.
race:
	go test -race -short ./bitmap ./index -run Racing
	go test -race ./raftstore/... ./client ./internal/server/... -skip RecordedCases

FUZZTIME ?= 30s
fuzz:
	go test ./index/internal/schema -run '^$$' -fuzz FuzzParse -fuzztime $(FUZZTIME)
	go test ./index -run '^$$' -fuzz FuzzParseTuple -fuzztime $(FUZZTIME)
	go test ./ingest -run '^$$' -fuzz FuzzReadFile -fuzztime $(FUZZTIME)
	go test ./internal/server/service -run '^$$' -fuzz FuzzToken -fuzztime $(FUZZTIME)

lint: $(GOLANGCI_LINT)
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "gofmt would change: $$unformatted"; exit 1; }
	go mod tidy -diff
	go vet ./...
	$(GOLANGCI_LINT) run

$(GOLANGCI_LINT):
	GOBIN=$(abspath $(@D)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

# It takes buf as its makers built it, since compiling it would add minutes to CI.
compatible:
	GOBIN=$(abspath bin/compatible) go install $(APIDIFF)
	npm install --silent --no-save --prefix bin/compatible @bufbuild/buf@$(BUF_VERSION)
	PATH="$(abspath bin/compatible/node_modules/.bin):$(abspath bin/compatible):$$PATH" tests/compatible

generate:
	for tool in $(PROTO_TOOLS); do GOBIN=$(abspath bin/proto) go install $$tool || exit 1; done
	cd proto && export PATH="$(abspath bin/proto):$$PATH" && buf lint && buf generate

include deploy/local/local.mk

bench:
	for workload in drive deep wide; do go run ./bench --workload $$workload --out bin/bench/$$workload || exit 1; done
