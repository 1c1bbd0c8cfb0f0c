-- The counted deaths by the days on which they happened and were reported, as days since 1970. Other records count
-- no deaths here, but their reports tell how long the extract has been kept up.
SELECT
    CASE WHEN death_outcome = 'counted' THEN died - DATE '1970-01-01' END AS died,
    reported - DATE '1970-01-01' AS reported,
    CAST(sum(deaths) FILTER (death_outcome = 'counted') AS DOUBLE) AS deaths
FROM placed
WHERE reported IS NOT NULL AND reason IS NULL AND is_death
GROUP BY ALL;
