-- The days of the year on which deaths fall. Where only the year or the month was known, they are very few.
-- With them, the days by which those lives were older at issue than their whole issue ages.
SELECT
    month(exit_date) AS month, day(exit_date) AS day, count(*) AS dying, count(birth_date) AS born,
    CAST(sum(issue_date - birth_date - issue_age * 1461 // 4) AS BIGINT) AS days_older
FROM judged
WHERE (is_death OR is_event AND getvariable('decrement') = 'withdrawal') AND reason IS NULL AND rule IS NULL
GROUP BY ALL
