-- What shows the units of a file of spells. `length` is the time as the file has it.
SELECT
    count(*) AS spells,
    count(*) FILTER (status = 'death') AS deaths,
    min(entry_age) AS least_entry,
    max(entry_age) AS most_entry,
    avg(entry_age) AS mean_entry,
    approx_quantile(entry_age, 0.5) AS middle_entry,
    sum(length) AS time,
    max(length) AS longest,
    count(*) FILTER (exit_age > 115 OR exit_age > 105 AND entry_age < 85) AS too_old,
    bool_and(length > entry_age) AS time_above_entry,
    bool_and(entry_age = floor(entry_age)) AS whole_entry,
    bool_and(entry_age = floor(entry_age) AND exit_age = floor(exit_age)) AS whole
FROM (SELECT *, (exit_age - entry_age) / {{scale}} AS length FROM ({{rows}}))
WHERE problem IS NULL AND length >= 0
