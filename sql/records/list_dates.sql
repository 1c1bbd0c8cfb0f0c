-- The first and the last date of the lists that are stacked in one file.
SELECT min(snapshot_date) AS first, max(snapshot_date) AS last FROM judged WHERE reason IS NULL AND rule IS NULL
