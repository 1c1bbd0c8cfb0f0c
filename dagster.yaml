# Settings of the Dagster instance behind `tafelwerk run` and `tafelwerk ui`. Its history is kept in .dagster/.
telemetry:
  enabled: false
