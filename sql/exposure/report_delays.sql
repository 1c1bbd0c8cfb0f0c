-- Deaths by the days on which they happened and were reported, as days since 1970. Those outside the period show the
-- longer delays. Those that a rule leaves out only tell how long the extract has been kept up.
SELECT
    CASE WHEN death_outcome IN ('counted', 'outside the period') THEN event_on - DATE '1970-01-01' END AS died,
    greatest(reported, event_on) - DATE '1970-01-01' AS reported,
    CAST(sum(CASE WHEN death_outcome IN ('counted', 'outside the period') THEN deaths END) AS DOUBLE) AS deaths
FROM placed
WHERE reported IS NOT NULL AND reason IS NULL AND is_event
GROUP BY ALL;
