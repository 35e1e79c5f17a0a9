# Prometheus rules for a Seatkeeper cluster.
groups:
  - name: seatkeeper
    rules:
      # Every other rule needs a node to scrape. With several clusters, repeat this one for each job.
      - alert: SeatkeeperIsDown
        expr: absent(seatkeeper_has_leader)
        for: 1m
        labels: { severity: page }
        annotations: { summary: "No node can be scraped." }
      - alert: SeatkeeperHasNoQuorum
        expr: seatkeeper_has_leader == 0
        for: 30s
        labels: { severity: page }
        annotations: { summary: "This node answers every call as unavailable." }
      - alert: SeatkeeperRefusesToServe
        expr: seatkeeper_refusing == 1
        for: 1m
        labels: { severity: page }
        annotations: { summary: "This node refuses to serve ({{ $labels.reason }}). Its /readyz says what to do." }
      - alert: SeatkeeperHasNoVoterToSpare
        expr: seatkeeper_failure_tolerance < 1
        for: 10m
        labels: { severity: warn }
        annotations: { summary: "One more failure stops all logins." }
      - alert: SeatkeeperKeepsElecting
        expr: increase(seatkeeper_leader_changes_total[15m]) > 5
        labels: { severity: warn }
        annotations: { summary: "The disk, the network or the CPU is too slow for the election timeout." }
      - alert: SeatkeeperDiskIsSlow
        expr: histogram_quantile(0.99, rate(seatkeeper_log_sync_duration_seconds_bucket[5m])) > 0.05
        for: 10m
        labels: { severity: warn }
        annotations: { summary: "A sync takes over half a heartbeat." }
      - alert: SeatkeeperIsNearlyFull
        expr: seatkeeper_active_sessions / seatkeeper_max_active_sessions > 0.9
        labels: { severity: warn }
        annotations: { summary: "Logins fail at max_active_sessions." }
      - alert: SeatkeeperIsNearlyOutOfBytes
        expr: (seatkeeper_state_bytes - seatkeeper_history_bytes) / seatkeeper_max_state_bytes > 0.8
        labels: { severity: warn }
        annotations: { summary: "Logins fail at max_state_bytes." }
      - alert: SeatkeeperLetsSessionsThrough
        expr: increase(seatkeeper_outcomes_total{outcome="let_through"}[5m]) > 0
        labels: { severity: warn }
        annotations: { summary: "Requests pass unchecked for want of a quorum." }
      - alert: SeatkeeperCertificateExpiresSoon
        expr: seatkeeper_warning{reason="certificate_expiring"} == 1
        for: 10m
        labels: { severity: warn }
        annotations: { summary: "A certificate has under 30 days left, or a short-lived one was not renewed." }
      - alert: SeatkeeperCertificateHasExpired
        expr: seatkeeper_certificate_expiry_timestamp_seconds <= time()
        labels: { severity: page }
        annotations: { summary: "The certificate in {{ $labels.setting }} has expired. New connections fail." }
      - alert: SeatkeeperNeedsAttention
        expr: seatkeeper_warning{reason!="certificate_expiring"} == 1
        for: 1h
        labels: { severity: warn }
        annotations: { summary: "This node warns ({{ $labels.reason }}). `seatkeeper status` says what to do." }
