version: "2"
run:
  build-tags:
    - faults
    - integration
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - misspell
    - nilnesserr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    # Each layer imports only those below it, as docs/architecture.md shows.
    depguard:
      rules:
        base:
          files: ["${base-path}/internal/base/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/rosette-index/rosette}]
        bitmap:
          files: ["${base-path}/bitmap/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/rosette-index/rosette}]
          allow:
            - github.com/rosette-index/rosette/internal/base
        index:
          files: ["${base-path}/index/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/rosette-index/rosette}]
          allow:
            - github.com/rosette-index/rosette/index
            - github.com/rosette-index/rosette/bitmap
        raftstore:
          files: ["${base-path}/raftstore/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/rosette-index/rosette}]
          allow:
            - github.com/rosette-index/rosette/raftstore
            - github.com/rosette-index/rosette/index
            - github.com/rosette-index/rosette/internal/base
        wire:
          files: ["${base-path}/internal/wire/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/rosette-index/rosette}]
          allow:
            - github.com/rosette-index/rosette/internal/wire
            - github.com/rosette-index/rosette/index
            - github.com/rosette-index/rosette/ingest$
            - github.com/rosette-index/rosette/proto
        ingest:
          files: ["${base-path}/ingest/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/rosette-index/rosette}]
          allow:
            - github.com/rosette-index/rosette/ingest
            - github.com/rosette-index/rosette/index
            - github.com/rosette-index/rosette/internal/base
            - github.com/rosette-index/rosette/internal/wire/token
            - github.com/rosette-index/rosette/internal/wire/zed
        cluster:
          files: ["${base-path}/internal/cluster/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/rosette-index/rosette}]
          allow:
            - github.com/rosette-index/rosette/internal/cluster
            - github.com/rosette-index/rosette/raftstore
            - github.com/rosette-index/rosette/ingest
            - github.com/rosette-index/rosette/index
            - github.com/rosette-index/rosette/bitmap
            - github.com/rosette-index/rosette/internal/base
            - github.com/rosette-index/rosette/internal/wire/token
        service:
          files: ["${base-path}/internal/server/service/**", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/rosette-index/rosette/internal/server/native
            - pkg: github.com/rosette-index/rosette/internal/server/rpc
            - pkg: github.com/rosette-index/rosette/internal/server/spicedb
            - pkg: github.com/rosette-index/rosette/internal/server/web
        product:
          files: ["${base-path}/cmd/**", "${base-path}/internal/server/**", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/rosette-index/rosette/internal/testkit
        client:
          files: ["${base-path}/client/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/rosette-index/rosette}]
          allow:
            - github.com/rosette-index/rosette/proto
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    generated: strict
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable:
    - gofmt
