-- The amounts of the sound records, for deaths and for the others: how many are blank or 0, and the largest.
SELECT
    deaths > 0 AS died,
    count(*) AS records,
    count(*) FILTER (amount IS NULL OR amount = 0) AS blank,
    coalesce(sum(amount), 0) AS total,
    coalesce(max(amount, 20), []) AS largest
FROM judged
WHERE reason IS NULL AND rule IS NULL
GROUP BY died
