version: v2
plugins:
  - local: protoc-gen-go
    out: ..
    opt: module=github.com/rosette-index/rosette
  - local: protoc-gen-go-grpc
    out: ..
    opt: module=github.com/rosette-index/rosette
  - local: protoc-gen-go-vtproto
    out: ..
    opt:
      - module=github.com/rosette-index/rosette
      - features=marshal+unmarshal+size
  - local: protoc-gen-grpc-gateway
    out: ../internal/server/web/gateway
    strategy: all
    opt:
      - standalone=true
      - grpc_api_configuration=http.yaml
      - paths=source_relative
  - local: protoc-gen-openapiv2
    out: ../internal/server/web
    strategy: all
    exclude_types: [rosette.storage.v1]
    opt:
      - grpc_api_configuration=http.yaml
      - openapi_configuration=openapi.yaml
      - allow_merge=true
      - merge_file_name=rosette
