-- Counts records and deaths by outcome. The years of entry and months of exit show what may bias the study.
SELECT
    outcome,
    death_outcome,
    reason,
    year(entered) AS entry_year,
    12 * year(left_on) + month(left_on) - 1 AS exit_month,
    count(*) AS records,
    sum(deaths) AS deaths,
    count(*) - count(amount) AS without_amount,
    count(*) FILTER (getvariable('newest_wins') AND stop = never() AND NOT in_last_file) AS stale,
    count(*) FILTER (getvariable('method') = 'census' AND entered >= opens AND dayofyear(entered) = 1) AS new_year,
    count(*) FILTER (stop < closes - 31 AND is_active AND reason IS NULL AND rule IS NULL) AS cut_short
FROM placed
GROUP BY ALL;
