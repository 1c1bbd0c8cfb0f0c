-- A shard's stints on the method's clock: stints.sql, then a clock_*.sql, then merge_lives.sql if lives are counted.
(
    WITH stints AS ({{stints}}), timed AS ({{clock}})
    FROM {{result}}
)
