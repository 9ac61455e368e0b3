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
    # Each layer imports only those below it.
    depguard:
      rules:
        bitmap:
          files: ["${base-path}/bitmap/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/rosette-index/rosette}]
          allow:
            - github.com/rosette-index/rosette/internal/pebblelog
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
            - github.com/rosette-index/rosette/internal/coalesce
            - github.com/rosette-index/rosette/internal/pebblelog
        ingest:
          files: ["${base-path}/ingest/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/rosette-index/rosette}]
          allow:
            - github.com/rosette-index/rosette/ingest
            - github.com/rosette-index/rosette/index
            - github.com/rosette-index/rosette/internal/coalesce
            - github.com/rosette-index/rosette/internal/token
            - github.com/rosette-index/rosette/internal/zed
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
