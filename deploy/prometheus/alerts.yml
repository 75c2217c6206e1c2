# Alert rules for one Spanwin cluster, scraped as the job "spanwin". See docs/monitoring.md.
groups:
  - name: spanwin-graphs
    rules:
      # Many graphs are in pieces by nature. One made with --keep-vertices is taken for a network
      # that should be whole; replace the "and" clause to choose graphs by name.
      - alert: SpanwinNetworkSplit
        expr: |
          max by (job, tenant, graph) (spanwin_graph_components) > 1
          and on (job, tenant, graph) spanwin_graph_keep_vertices == 1
        for: 1m
        keep_firing_for: 30s # the gauge pauses while its group changes leader
        labels:
          severity: critical
        annotations:
          summary: "The network {{ $labels.tenant }}/{{ $labels.graph }} has split into {{ $value }} parts."
          action: "spanwin-ctl query {{ $labels.tenant }}/{{ $labels.graph }} largest 10"

  - name: spanwin-cluster
    rules:
      - alert: SpanwinNoLeader
        expr: max by (job, group) (spanwin_group_has_leader) == 0
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: "Group {{ $labels.group }} has no leader."
          action: "Bring back a majority of its replicas; spanwin-ctl status names them."

      - alert: SpanwinReplicaLagging
        expr: |
          max by (job, group, replica) (spanwin_replica_lag_entries) > 1000
          or max by (job, group, replica) (spanwin_replica_up) == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "The replica of group {{ $labels.group }} on {{ $labels.replica }} is far behind, or silent."
          action: "Look at that node's log, disk and network."

      - alert: SpanwinReplicaHalted
        expr: spanwin_group_halted == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "The replica of group {{ $labels.group }} on {{ $labels.instance }} has stopped on a fault."
          action: "The node's log names the cause."

      - alert: SpanwinNodeDown
        expr: up{job="spanwin"} == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."
          action: "Restart it, or replace it with spanwin-ctl node remove."

      - alert: SpanwinRefusingWrites
        expr: spanwin_refusing_writes == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} is short of memory or disk, and its groups refuse writes."
          action: "Expire, delete or move graphs, or give the node more."

      - alert: SpanwinCertificateExpiring
        expr: spanwin_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels:
          severity: warning
        annotations:
          summary: "The certificate of {{ $labels.instance }} ends within 14 days."
          action: "Renew it with spanwin-ctl certs create; the node needs no restart."
