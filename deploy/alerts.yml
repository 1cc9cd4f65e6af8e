# Prometheus rules for deposit-proxy. Every replica reports the same figures, so each rule takes the highest.
# The times suit Ethereum with 12 confirmations. A further chain's series have the label `wallet`.
groups:
  - name: deposit-proxy
    rules:
      - alert: DepositProxyDown
        expr: up{job="deposit-proxy"} == 0 or absent(up{job="deposit-proxy"})
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "A process does not answer, or cannot read its database." }

      - alert: DepositProxyNotReady
        expr: deposit_proxy_ready == 0
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "Deposits may not be credited. GET /readyz names the cause." }

      - alert: DepositProxyGasTankLow
        expr: max by (wallet) (deposit_proxy_gas_tank_low) == 1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Sweeps wait for the gas tank. Send it some of the native coin." }

      - alert: DepositProxySweepsStuck
        expr: >-
          max by (wallet, reason) (
            deposit_proxy_sweeps_by_reason{status="PENDING"}
            or deposit_proxy_sweeps_by_reason{reason=~"node_error|gas_tank_stuck|gas_missing|pool_rejects|too_many_failures"}
          ) > 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Sweeps do not move: {{ $labels.reason }}. Run deposit-proxy doctor." }

      - alert: DepositProxySurplusOpen
        expr: max by (wallet) (deposit_proxy_surpluses_open) > 0
        labels: { severity: warning }
        annotations:
          { summary: "An address holds more than the books explain. Credit or dismiss the surplus." }

      - alert: DepositProxySenderListUnreadable
        expr: max by (wallet) (deposit_proxy_blocked_senders_unreadable) == 1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "BLOCKED_SENDERS_FILE cannot be read, so the last good list is in use." }

      - alert: DepositProxyWebhooksBehind
        expr: max(min_over_time(deposit_proxy_webhook_backlog[15m])) > 0
        labels: { severity: warning }
        annotations: { summary: "Events have been waiting for an endpoint for 15 minutes." }

      - alert: DepositProxyWebhooksGivenUp
        expr: max(deposit_proxy_webhooks_given_up - deposit_proxy_webhooks_given_up offset 1h) > 0
        labels: { severity: critical }
        annotations: { summary: "An event ran out of retries, so a customer may not be credited. Resend it." }
