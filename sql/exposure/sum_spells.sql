-- As sum_days.sql, with the year of age in place of the calendar year and its fractions in place of days.
WITH ages AS (
    SELECT
        {{dimensions}} amount, weight,
        0 AS lead,
        CAST(floor(entry_age) AS INTEGER) AS first_age,
        entry_age - first_age AS entry,
        CAST(ceil(exit_age) AS INTEGER) - 1 AS last_age,
        exit_age - last_age AS exit
    FROM placed
    WHERE outcome = 'counted' AND entry_age < exit_age
)
SELECT
    {{dimensions}} 0 AS origin_age, 0 AS origin_year, 0 AS shifts,
    2 * first_age + 1 AS first_slot,
    2 * last_age + 1 AS last_slot,
    {{sums}}
FROM ages
GROUP BY ALL;
