# Run with: make test-alerts
rule_files:
  - alerts.yml
evaluation_interval: 15s

tests:
  - name: a network that stays split, through a change of leader
    interval: 15s
    input_series:
      - series: spanwin_graph_components{job="spanwin", instance="n1", tenant="ops", graph="wan"}
        values: 1x3 3x7 stale
      - series: spanwin_graph_keep_vertices{job="spanwin", instance="n1", tenant="ops", graph="wan"}
        values: 1x11 stale
      - series: spanwin_graph_components{job="spanwin", instance="n2", tenant="ops", graph="wan"}
        values: _x13 3x3 1x10
      - series: spanwin_graph_keep_vertices{job="spanwin", instance="n2", tenant="ops", graph="wan"}
        values: _x13 1x14
      # Neither a short flap nor a graph that is in pieces by nature is a split.
      - series: spanwin_graph_components{job="spanwin", instance="n1", tenant="ops", graph="lan"}
        values: 1x5 2x1 1x20
      - series: spanwin_graph_keep_vertices{job="spanwin", instance="n1", tenant="ops", graph="lan"}
        values: 1x30
      - series: spanwin_graph_components{job="spanwin", instance="n1", tenant="bank", graph="rings"}
        values: 900x30
      - series: spanwin_graph_keep_vertices{job="spanwin", instance="n1", tenant="bank", graph="rings"}
        values: 0x30
    alert_rule_test:
      - { eval_time: 1m45s, alertname: SpanwinNetworkSplit, exp_alerts: [] }
      - eval_time: 2m
        alertname: SpanwinNetworkSplit
        exp_alerts: &split
          - exp_labels: { job: spanwin, tenant: ops, graph: wan, severity: critical }
            exp_annotations:
              summary: The network ops/wan has split into 3 parts.
              action: spanwin-ctl query ops/wan largest 10
      - { eval_time: 3m, alertname: SpanwinNetworkSplit, exp_alerts: *split }
      - { eval_time: 3m30s, alertname: SpanwinNetworkSplit, exp_alerts: *split }
      - { eval_time: 6m, alertname: SpanwinNetworkSplit, exp_alerts: [] }

  - name: a group without a leader, and one that only a cut-off node thinks has none
    interval: 15s
    input_series:
      - { series: 'spanwin_group_has_leader{job="spanwin", instance="n1", group="1"}', values: 1 0x9 }
      - { series: 'spanwin_group_has_leader{job="spanwin", instance="n2", group="1"}', values: 1 0x9 }
      - { series: 'spanwin_group_has_leader{job="spanwin", instance="n1", group="2"}', values: 1 0x9 }
      - { series: 'spanwin_group_has_leader{job="spanwin", instance="n2", group="2"}', values: 1x10 }
    alert_rule_test:
      - { eval_time: 30s, alertname: SpanwinNoLeader, exp_alerts: [] }
      - eval_time: 1m
        alertname: SpanwinNoLeader
        exp_alerts:
          - exp_labels: { job: spanwin, group: "1", severity: critical }
            exp_annotations:
              summary: Group 1 has no leader.
              action: Bring back a majority of its replicas; spanwin-ctl status names them.

  - name: a replica that falls behind, a silent one, and one that catches up
    interval: 1m
    input_series:
      - { series: 'spanwin_replica_lag_entries{job="spanwin", group="1", replica="n2"}', values: 0+2000x5 }
      - { series: 'spanwin_replica_lag_entries{job="spanwin", group="1", replica="n3"}', values: 0 5000 3 0 0 0 }
      - { series: 'spanwin_replica_up{job="spanwin", group="1", replica="n3"}', values: 1x5 }
      - { series: 'spanwin_replica_up{job="spanwin", group="2", replica="n3"}', values: 1 0x4 }
    alert_rule_test:
      - { eval_time: 2m, alertname: SpanwinReplicaLagging, exp_alerts: [] }
      - eval_time: 4m
        alertname: SpanwinReplicaLagging
        exp_alerts:
          - exp_labels: { job: spanwin, group: "1", replica: n2, severity: warning }
            exp_annotations:
              summary: The replica of group 1 on n2 is far behind, or silent.
              action: Look at that node's log, disk and network.
          - exp_labels: { job: spanwin, group: "2", replica: n3, severity: warning }
            exp_annotations:
              summary: The replica of group 2 on n3 is far behind, or silent.
              action: Look at that node's log, disk and network.

  - name: one node in every other kind of trouble, and one in none
    interval: 1m
    input_series:
      - { series: 'up{job="spanwin", instance="n1"}', values: 0x5 }
      - { series: 'up{job="spanwin", instance="n2"}', values: 1x5 }
      - { series: 'spanwin_group_halted{instance="n1", group="1"}', values: 1x5 }
      - { series: 'spanwin_group_halted{instance="n2", group="1"}', values: 0x5 }
      - { series: 'spanwin_refusing_writes{instance="n1"}', values: 1x5 }
      - { series: 'spanwin_refusing_writes{instance="n2"}', values: 0x5 }
      - { series: 'spanwin_certificate_expiry_timestamp_seconds{instance="n1"}', values: 1123200x5 } # 13 days
      - { series: 'spanwin_certificate_expiry_timestamp_seconds{instance="n2"}', values: 1296000x5 } # 15 days
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 4m
        exp_samples:
          - { labels: '{alertname="SpanwinNodeDown", instance="n1"}', value: 1 }
          - { labels: '{alertname="SpanwinReplicaHalted", instance="n1"}', value: 1 }
          - { labels: '{alertname="SpanwinRefusingWrites", instance="n1"}', value: 1 }
          - { labels: '{alertname="SpanwinCertificateExpiring", instance="n1"}', value: 1 }
