-- Counts records and deaths by outcome. The months of entry and exit show what may bias the study.
SELECT
    outcome,
    death_outcome,
    reason,
    12 * year(entered) + month(entered) - 1 AS entry_month,
    12 * year(left_on) + month(left_on) - 1 AS exit_month,
    CASE WHEN is_active AND stop < closes THEN 12 * year(stop) + month(stop) - 1 END AS unseen_month,
    CASE WHEN stop = never() THEN 12 * year(snapshot_date) + month(snapshot_date) - 1 END AS listed_month,
    count(*) AS records,
    count(*) FILTER (is_event) AS dying,
    sum(deaths) AS deaths,
    count(*) FILTER (ends_its_life) AS passed_on,
    count(*) FILTER (NOT ends_its_life) AS not_passed_on,
    count(*) - count(amount) AS without_amount,
    count(*) FILTER (getvariable('newest_wins') AND stop = never() AND NOT in_last_file) AS stale,
    count(*) FILTER (getvariable('method') = 'census' AND entered >= opens AND dayofyear(entered) = 1) AS new_year,
    count(*) FILTER (stop < closes - 31 AND is_active AND reason IS NULL AND rule IS NULL AND NOT getvariable('of_lists'))
        AS cut_short
FROM placed
GROUP BY ALL;
