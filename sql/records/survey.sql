-- What a file holds before any record is compared with another: its rows and deaths, and the span of its sound dates.
-- One row for each birth date, to find heaps of placeholders.
SELECT
    birth_date,
    count(*) AS records,
    count(*) FILTER (reason IS NULL AND rule IS NULL) AS usable,
    coalesce(sum(deaths), 0) AS deaths,
    min(first_date) FILTER (reason IS NULL AND rule IS NULL) AS first_date,
    max(last_date) FILTER (reason IS NULL AND rule IS NULL) AS last_date
FROM judged
GROUP BY birth_date;
