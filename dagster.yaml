# Settings of the Dagster instance behind `tafelwerk run` and `tafelwerk ui`. Its history is kept in .dagster/.
telemetry:
  enabled: false
nux:
  enabled: false

# A run uses every core and its own share of memory, so runs from the UI, schedules and the sensor take turns.
concurrency:
  runs:
    max_concurrent_runs: 1

# The assets write to the event log. Capturing their standard output as well would add processes to every run.
compute_logs:
  module: dagster.core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

# Old runs are pruned by tafelwerk. These are the ticks of the sensor and the schedules.
retention:
  sensor:
    purge_after_days: {skipped: 2, success: 30, failure: 30, started: 30}
  schedule:
    purge_after_days: 30
