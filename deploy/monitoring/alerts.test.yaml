rule_files: [alerts.yaml]
evaluation_interval: 15s
tests:
  - interval: 15s
    input_series:
      - {series: 'samecluster_job_open_questions{job_id="stalled"}', values: "4+0x200"}
      - {series: 'samecluster_job_budget_spent{job_id="stalled"}', values: "10+0x200"}
      - {series: 'samecluster_job_budget_limit{job_id="stalled"}', values: "200+0x200"}
      - {series: 'samecluster_job_open_questions{job_id="busy"}', values: "4+0x200"}
      - {series: 'samecluster_job_budget_spent{job_id="busy"}', values: "0+1x200"}
      - {series: 'samecluster_job_budget_limit{job_id="busy"}', values: "200+0x200"}
    alert_rule_test:
      - {eval_time: 20m, alertname: SameclusterJobStalled}
      - {eval_time: 40m, alertname: SameclusterBudgetNearlySpent}
      - eval_time: 40m
        alertname: SameclusterJobStalled
        exp_alerts:
          - exp_labels: {job_id: stalled, severity: warning}
            exp_annotations: {summary: Job stalled has had no answer for 30 minutes}
      - eval_time: 48m
        alertname: SameclusterBudgetNearlySpent
        exp_alerts:
          - exp_labels: {job_id: busy, severity: info}
            exp_annotations: {summary: Job busy has spent 90% of its budget}
  - interval: 2m
    input_series:
      - {series: 'samecluster_job_open_questions{job_id="busy"}', values: "4+0x40"}
      - {series: 'samecluster_job_budget_spent{job_id="busy"}', values: "0+1x40"}
    alert_rule_test:
      - {eval_time: 60m, alertname: SameclusterJobStalled}
  - interval: 1m
    input_series:
      - {series: 'samecluster_job_open_questions{job_id="busy"}', values: "4+0x80"}
      - {series: 'samecluster_job_budget_spent{job_id="busy"}', values: "0+1x80"}
    alert_rule_test:
      - {eval_time: 60m, alertname: SameclusterJobStalled}
  - interval: 1m
    input_series:
      - {series: 'samecluster_job_escalation_open_questions{job_id="stalled"}', values: "3+0x80"}
      - {series: 'samecluster_job_escalation_budget_spent{job_id="stalled"}', values: "3+0x80"}
      - {series: 'samecluster_job_escalation_open_questions{job_id="busy"}', values: "3+0x80"}
      - {series: 'samecluster_job_escalation_budget_spent{job_id="busy"}', values: "3+1x80"}
    alert_rule_test:
      - eval_time: 40m
        alertname: SameclusterEscalationStalled
        exp_alerts:
          - exp_labels: {job_id: stalled, severity: warning}
            exp_annotations: {summary: Job stalled has had no answer from its second oracle for 30 minutes}
  - interval: 1m
    input_series:
      - {series: 'samecluster_dataset_unplaced{dataset="stuck"}', values: "7+0x80"}
      - {series: 'samecluster_dataset_unplaced{dataset="busy"}', values: "7+0x20 0 7+0x19 0 7+0x20"}
    alert_rule_test:
      - eval_time: 45m
        alertname: SameclusterDatasetBehind
        exp_alerts:
          - exp_labels: {dataset: stuck, severity: warning}
            exp_annotations: {summary: Records of the dataset stuck have had no entity for 30 minutes}
