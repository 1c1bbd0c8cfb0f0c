-- Says what becomes of each spell or row of counts, movements or census. Its deaths go with it.
CREATE OR REPLACE TEMP VIEW placed AS
SELECT
    *,
    CASE
        WHEN reason IS NOT NULL THEN 'rejected'
        WHEN rule IS NOT NULL THEN rule
        WHEN first_date < getvariable('first_day') OR last_date > getvariable('last_day') THEN 'outside the period'
        WHEN omitted(year(first_date)) THEN 'year omitted'
        ELSE 'counted'
    END AS outcome,
    outcome AS death_outcome
FROM shard;
