# Prometheus rules. Scrape each cluster as one job whose name contains "rosette".
# docs/guides/observability.md says what to do about each alert.
groups:
  - name: rosette
    rules:
      - alert: RosetteNodeDown
        expr: up{job=~".*rosette.*"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      # Every node has a replica of the catalog. A pod that cannot be scheduled is no target at all.
      - alert: RosetteNodeMissing
        expr: count by (job) (rosette_replica_members{shard="0"}) < max by (job) (rosette_replica_members{shard="0"})
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Fewer nodes report than the cluster has.

      - alert: RosetteShardLeaderless
        expr: sum by (job, shard) (rosette_replica_leader) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Shard {{ $labels.shard }} has no leader, and takes no writes."

      - alert: RosetteReplicaStale
        expr: rosette_replica_age_seconds > ignoring (shard) group_left rosette_max_staleness_seconds
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The replica of shard {{ $labels.shard }} on {{ $labels.instance }} is out of touch or behind, and does not answer."

      - alert: RosetteReplicaBehind
        expr: min_over_time(rosette_replica_lag_entries[10m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The replica of shard {{ $labels.shard }} on {{ $labels.instance }} is not catching up with its leader."

      - alert: RosetteRequestsFailing
        expr: |
          sum by (job) (rate(rosette_request_failures_total{code=~"Internal|Unavailable|Unknown|DeadlineExceeded"}[5m]))
            > 0.01 * sum by (job) (rate(rosette_request_seconds_count[5m]))
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: More than 1% of requests fail through no fault of their own.

      - alert: RosetteRequestsShed
        expr: rate(rosette_request_failures_total{code="ResourceExhausted"}[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses requests for overload or a quota."

      - alert: RosetteChecksSlow
        expr: |
          histogram_quantile(0.99, sum by (job, instance, le) (rate(rosette_request_seconds_bucket{method=~"Check|CheckPermission"}[5m])))
            > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "More than 1% of checks on {{ $labels.instance }} take over 100 ms."

      - alert: RosetteDiskLow
        expr: rosette_disk_free_bytes < 0.15 * rosette_disk_size_bytes
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Less than 15% of the disk of {{ $labels.instance }} is free."

      - alert: RosetteDiskFull
        expr: rosette_disk_free_bytes < rosette_disk_reserve_bytes
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is into its disk's reserve, and the shards that it leads refuse writes."

      - alert: RosetteFilesRunningOut
        expr: process_open_fds > 0.8 * process_max_fds and on (job, instance) rosette_build_info
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is near its limit of open files."

      - alert: RosetteClockUntrusted
        expr: rosette_clock_trusted == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The clock of {{ $labels.instance }} differs from its peers', so it answers no reads."

      - alert: RosetteCertificateExpiring
        expr: rosette_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The certificate that {{ $labels.instance }} shows its {{ $labels.audience }} expires within 14 days."

      # The feed moves with its shard's leader, so these leave out the node.
      - alert: RosetteIngestHalted
        expr: max by (job, shard) (rosette_ingest_halted + rosette_ingest_halted_tenants) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The feed of shard {{ $labels.shard }}, or one of its tenants, is halted."

      - alert: RosetteIngestStale
        expr: max by (job, shard) (rosette_ingest_age_seconds > ignoring (shard) group_left rosette_max_staleness_seconds)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The feed of shard {{ $labels.shard }} is out of touch, is behind or lacks heartbeats, so its tenants' reads fail."

      - alert: RosetteUpstreamStale
        expr: rosette_upstream_age_seconds > rosette_max_staleness_seconds
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The copy that {{ $labels.instance }} has of the followed SpiceDB is stale."

      # A repair at start-up comes before the first scrape, so increase() would miss it.
      - alert: RosetteUpstreamRepaired
        expr: rosette_upstream_repairs_total > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has repaired differences from the followed SpiceDB."

      - alert: RosetteUpstreamNotCompared
        expr: sum by (job) (increase(rosette_upstream_comparisons_total[3h])) == 0
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: "The copy of the followed SpiceDB has not been compared with it for six hours."

      - alert: RosetteAuditFailing
        expr: rate(rosette_audit_failures_total{kind=~"write|dropped"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot keep up with recording decisions."

      - alert: RosetteAuditRefusing
        expr: rate(rosette_audit_failures_total{kind="refused"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} withholds sensitive decisions, because it cannot record them."
