-- Counts records and deaths by outcome and year. The slots hold the kind's own tests for a doubtful row.
SELECT
    {{dimensions}} outcome,
    death_outcome,
    reason,
    year(first_date) AS year,
    count(*) AS records,
    coalesce(sum(deaths), 0) AS deaths,
    count(*) - count(deaths) AS without_deaths,
    count(*) - count({{amount}}) AS without_amount,
    count(*) FILTER ({{overfull}}) AS overfull
FROM placed
GROUP BY ALL;
