-- What the rows of one key are like. Copies of a policy at several dates have one start and, as a rule, one amount.
SELECT
    count(*) FILTER (starts > 1) > count(*) / 2 AS are_periods,
    max(size) >= 4 AND count(*) FILTER (amounts > 1) < count(*) / 4 AS are_copies
FROM (
    SELECT count(*) AS size, count(DISTINCT {{start}}) AS starts, count(DISTINCT {{amount}}) AS amounts
    FROM ({{rows}})
    GROUP BY {{key}}
    HAVING size > 1
)
