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
