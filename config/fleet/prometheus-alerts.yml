# A gateway waits before it raises an alert of its own, so rules on shedline_alerts need no `for`.
groups:
  - name: shedline-sites
    rules:
      - alert: GatewayUnreachable
        expr: up{job=~"shedline.*"} == 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} cannot be scraped"}

      - alert: GatewayStalled
        expr: shedline_healthy == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "The control cycle at {{ $labels.site }} has stopped"}

      - alert: SiteNeedsAttentionNow
        expr: shedline_alerts{kind=~"restore_failed|battery_fault|store_failing|journal_lost"} > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.site }} has raised {{ $labels.kind }}"}

      - alert: SiteNeedsAttention
        expr: shedline_alerts{kind!~"restore_failed|battery_fault|store_failing|journal_lost"} > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }} has raised {{ $labels.kind }}"}

  - name: shedline-fleet
    rules:
      - alert: MostGatewaysUnreachable
        expr: avg(up{job=~"shedline.*"}) < 0.5
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Most gateways cannot be scraped: look at the network"}

      - alert: ServerLostByMostSites
        expr: avg by (server) (shedline_server_up) < 0.5
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Most sites cannot reach the OpenADR server {{ $labels.server }}"}

      - record: fleet:shedline_power_watts:sum
        expr: sum(shedline_power_watts)

      - record: fleet:shedline_shed_watts:sum
        expr: >-
          sum((shedline_baseline_watts - shedline_power_watts)
          and on (instance) shedline_phase{phase="active"} == 1)
