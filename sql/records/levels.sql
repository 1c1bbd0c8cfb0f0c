-- The values of a text column, each with its sound records and how many of those are deaths.
SELECT {{label}} AS name, CAST({{column}} AS VARCHAR) AS value, count(*) AS records, count(*) FILTER (deaths > 0) AS dying
FROM judged
WHERE reason IS NULL AND rule IS NULL
GROUP BY {{column}}
ORDER BY records DESC, value
LIMIT 20000
