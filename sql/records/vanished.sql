-- The list from which far more lives vanish than from the others, if there is one. Nobody can vanish from the last.
WITH lists AS (
    SELECT snapshot_date, count(*) FILTER ("join:event" = 'vanished') AS lost, lost / count(*) AS share
    FROM joined
    WHERE snapshot_date < (SELECT max(snapshot_date) FROM joined)
    GROUP BY snapshot_date
)
SELECT snapshot_date, lost, share, (SELECT median(share) FROM lists WHERE snapshot_date <> this.snapshot_date) AS usual
FROM lists AS this
WHERE lost >= 20 AND share > 0.1 + 2 * usual
ORDER BY share DESC, snapshot_date
LIMIT 1
