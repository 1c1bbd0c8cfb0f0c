-- The days of the year on which deaths fall. Where only the year or the month was known, they are very few.
SELECT month(exit_date) AS month, day(exit_date) AS day, count(*) AS dying
FROM judged
WHERE is_death AND reason IS NULL AND rule IS NULL
GROUP BY ALL
