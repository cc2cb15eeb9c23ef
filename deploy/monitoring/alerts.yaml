groups:
  - name: samecluster
    rules:
      - alert: SameclusterJobStalled
        # An answer either closes a question or is followed by a new one, which is spent. The windows hold
        # several samples at any scrape interval.
        expr: >-
          samecluster_job_open_questions > 0
          and changes(samecluster_job_open_questions[30m]) == 0
          and changes(samecluster_job_budget_spent[30m]) == 0
          and samecluster_job_open_questions offset 30m
        labels: {severity: warning}
        annotations:
          summary: "Job {{ $labels.job_id }} has had no answer for 30 minutes"
      - alert: SameclusterEscalationStalled
        expr: >-
          samecluster_job_escalation_open_questions > 0
          and changes(samecluster_job_escalation_open_questions[30m]) == 0
          and changes(samecluster_job_escalation_budget_spent[30m]) == 0
          and samecluster_job_escalation_open_questions offset 30m
        labels: {severity: warning}
        annotations:
          summary: "Job {{ $labels.job_id }} has had no answer from its second oracle for 30 minutes"
      - alert: SameclusterBudgetNearlySpent
        expr: samecluster_job_budget_spent / samecluster_job_budget_limit >= 0.9
        for: 1m
        labels: {severity: info}
        annotations:
          summary: "Job {{ $labels.job_id }} has spent 90% of its budget"
      - alert: SameclusterDatasetBehind
        expr: min by (dataset) (min_over_time(samecluster_dataset_unplaced[30m])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Records of the dataset {{ $labels.dataset }} have had no entity for 30 minutes"
