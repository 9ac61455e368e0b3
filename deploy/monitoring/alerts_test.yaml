# promtool test rules alerts_test.yaml
rule_files: [alerts.yaml]

tests:
  - name: each alert fires on the sick cluster, and none on the sound one
    interval: 1m
    input_series:
      - {series: 'up{job="rosette-sick", instance="n2"}', values: 0x30}
      - {series: 'rosette_build_info{job="rosette-sick", instance="n1"}', values: 1x30}
      - {series: 'rosette_max_staleness_seconds{job="rosette-sick", instance="n1"}', values: 10x30}
      - {series: 'rosette_replica_leader{job="rosette-sick", instance="n1", shard="1"}', values: 0x30}
      - {series: 'rosette_replica_members{job="rosette-sick", instance="n1", shard="0"}', values: 2x30}
      - {series: 'rosette_replica_age_seconds{job="rosette-sick", instance="n1", shard="1"}', values: 30x30}
      - {series: 'rosette_replica_lag_entries{job="rosette-sick", instance="n1", shard="1"}', values: 400x30}
      - {series: 'rosette_request_seconds_count{job="rosette-sick", instance="n1", method="Check"}', values: 0+6000x30}
      - {series: 'rosette_request_seconds_bucket{job="rosette-sick", instance="n1", method="Check", le="0.2"}', values: 0+5000x30}
      - {series: 'rosette_request_seconds_bucket{job="rosette-sick", instance="n1", method="Check", le="+Inf"}', values: 0+6000x30}
      - {series: 'rosette_request_failures_total{job="rosette-sick", instance="n1", code="Unavailable"}', values: 0+120x30}
      - {series: 'rosette_request_failures_total{job="rosette-sick", instance="n1", code="ResourceExhausted"}', values: 0+120x30}
      - {series: 'rosette_disk_free_bytes{job="rosette-sick", instance="n1"}', values: 5x30}
      - {series: 'rosette_disk_reserve_bytes{job="rosette-sick", instance="n1"}', values: 10x30}
      - {series: 'rosette_disk_size_bytes{job="rosette-sick", instance="n1"}', values: 1000x30}
      - {series: 'process_open_fds{job="rosette-sick", instance="n1"}', values: 900x30}
      - {series: 'process_max_fds{job="rosette-sick", instance="n1"}', values: 1000x30}
      - {series: 'rosette_certificate_expiry_timestamp_seconds{job="rosette-sick", instance="n1", audience="peers"}', values: 86400x30}
      - {series: 'rosette_ingest_halted{job="rosette-sick", instance="n1", shard="2"}', values: 0x30}
      - {series: 'rosette_ingest_halted_tenants{job="rosette-sick", instance="n1", shard="2"}', values: 1x30}
      - {series: 'rosette_ingest_age_seconds{job="rosette-sick", instance="n1", shard="2"}', values: 30x30}
      - {series: 'rosette_upstream_age_seconds{job="rosette-sick", instance="n1"}', values: 30x30}
      - {series: 'rosette_upstream_repairs_total{job="rosette-sick", instance="n1"}', values: 2x30}
      - {series: 'rosette_clock_trusted{job="rosette-sick", instance="n1"}', values: 0x30}
      - {series: 'rosette_audit_failures_total{job="rosette-sick", instance="n1", kind="write"}', values: 0+1x30}
      - {series: 'rosette_audit_failures_total{job="rosette-sick", instance="n1", kind="refused"}', values: 0+1x30}

      # It allows more staleness, has had an election, and gets many bad requests.
      - {series: 'up{job="rosette", instance="n1"}', values: 1x30}
      - {series: 'rosette_build_info{job="rosette", instance="n1"}', values: 1x30}
      - {series: 'rosette_max_staleness_seconds{job="rosette", instance="n1"}', values: 60x30}
      - {series: 'rosette_replica_leader{job="rosette", instance="n1", shard="1"}', values: 1x28 0 0}
      - {series: 'rosette_replica_leader{job="rosette", instance="n2", shard="1"}', values: 0x29 1}
      - {series: 'rosette_replica_members{job="rosette", instance="n1", shard="0"}', values: 2x30}
      - {series: 'rosette_replica_members{job="rosette", instance="n2", shard="0"}', values: 2x30}
      - {series: 'rosette_replica_age_seconds{job="rosette", instance="n1", shard="1"}', values: 30x30}
      - {series: 'rosette_replica_lag_entries{job="rosette", instance="n1", shard="1"}', values: 3x14 0 3x4 0 3x9}
      - {series: 'rosette_request_seconds_count{job="rosette", instance="n1", method="Check"}', values: 0+6000x30}
      - {series: 'rosette_request_seconds_bucket{job="rosette", instance="n1", method="Check", le="0.01"}', values: 0+5990x30}
      - {series: 'rosette_request_seconds_bucket{job="rosette", instance="n1", method="Check", le="+Inf"}', values: 0+6000x30}
      - {series: 'rosette_request_failures_total{job="rosette", instance="n1", code="Unavailable"}', values: 0+6x30}
      - {series: 'rosette_request_failures_total{job="rosette", instance="n1", code="InvalidArgument"}', values: 0+3000x30}
      - {series: 'rosette_disk_free_bytes{job="rosette", instance="n1"}', values: 500x30}
      - {series: 'rosette_disk_reserve_bytes{job="rosette", instance="n1"}', values: 10x30}
      - {series: 'rosette_disk_size_bytes{job="rosette", instance="n1"}', values: 1000x30}
      - {series: 'rosette_certificate_expiry_timestamp_seconds{job="rosette", instance="n1", audience="peers"}', values: 8640000x30}
      - {series: 'rosette_ingest_halted{job="rosette", instance="n1", shard="1"}', values: 0x30}
      - {series: 'rosette_ingest_halted_tenants{job="rosette", instance="n1", shard="1"}', values: 0x30}
      - {series: 'rosette_ingest_age_seconds{job="rosette", instance="n1", shard="1"}', values: 30x30}
      - {series: 'rosette_upstream_age_seconds{job="rosette", instance="n1"}', values: 30x30}
      - {series: 'rosette_upstream_repairs_total{job="rosette", instance="n1"}', values: 0x30}
      - {series: 'rosette_clock_trusted{job="rosette", instance="n1"}', values: 1x29 0}
      - {series: 'rosette_audit_failures_total{job="rosette", instance="n1", kind="write"}', values: 0x28 3 3}

      # Another program's troubles are not Rosette's.
      - {series: 'up{job="other", instance="n3"}', values: 0x30}
      - {series: 'process_open_fds{job="other", instance="n1"}', values: 900x30}
      - {series: 'process_max_fds{job="other", instance="n1"}', values: 1000x30}
    promql_expr_test:
      - expr: count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="RosetteNodeDown", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteNodeMissing", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteShardLeaderless", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteReplicaStale", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteReplicaBehind", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteRequestsFailing", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteRequestsShed", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteChecksSlow", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteDiskLow", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteDiskFull", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteFilesRunningOut", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteCertificateExpiring", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteIngestHalted", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteIngestStale", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteUpstreamStale", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteUpstreamRepaired", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteClockUntrusted", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteAuditFailing", job="rosette-sick"}', value: 1}
          - {labels: '{alertname="RosetteAuditRefusing", job="rosette-sick"}', value: 1}

  - name: a copy that is never compared raises an alert, and one that any node compares does not
    interval: 10m
    input_series:
      - {series: 'rosette_upstream_comparisons_total{job="rosette-sick", instance="n1"}', values: 1x42}
      - {series: 'rosette_upstream_comparisons_total{job="rosette", instance="n1"}', values: 0+1x42}
      - {series: 'rosette_upstream_comparisons_total{job="rosette", instance="n2"}', values: 0x42}
    promql_expr_test:
      - expr: count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 7h
        exp_samples:
          - {labels: '{alertname="RosetteUpstreamNotCompared", job="rosette-sick"}', value: 1}
