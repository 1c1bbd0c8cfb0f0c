-- The deaths by cause of counts, movements and census. `cause_names` and `cause_deaths` are lists in step.
SELECT {{dimensions}} age, age_to, issue_age, duration, year, cause, sum(of_cause ORDER BY of_cause) AS deaths
FROM (SELECT *, unnest(cause_names) AS cause, unnest(cause_deaths) AS of_cause FROM placed WHERE outcome = 'counted')
WHERE of_cause IS NOT NULL
GROUP BY ALL;
