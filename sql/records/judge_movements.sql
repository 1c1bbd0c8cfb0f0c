-- Checks each row of movements, and gives it the columns of counts by the midpoint rule R = B - A/2.
-- Withdrawals are net of late entries, so they may be negative, unless they are what the study counts.
-- Then deaths leave at mid-year in their place. Maturities stay to the end of the year.
CREATE OR REPLACE TEMP VIEW checked AS
SELECT
    * EXCLUDE (problem, problem_kind, events, others) REPLACE (events AS deaths),
    CASE
        WHEN rule IS NOT NULL THEN NULL
        WHEN problem IS NOT NULL THEN problem_kind
        WHEN issue_age IS NULL OR duration IS NULL THEN 'no age'
        WHEN least(issue_age, duration) < 0 THEN 'negative age'
        WHEN issue_age + duration > 125 THEN 'age above 125'
        WHEN has_year AND (year IS NULL OR year NOT BETWEEN 1500 AND 2200) THEN 'no year or an impossible one'
        WHEN in_force IS NULL OR withdrawals IS NULL OR deaths IS NULL THEN 'count missing'
        WHEN least(in_force, maturities, deaths, events, list_min(cause_deaths)) < 0 THEN 'negative count'
        WHEN withdrawals + coalesce(maturities, 0) + deaths > in_force * (1 + 1e-9) THEN 'more exits than in force'
        WHEN list_sum(cause_deaths) > deaths * (1 + 1e-9) THEN 'more deaths by cause than deaths'
    END AS reason,
    CASE WHEN reason = problem_kind THEN problem ELSE concat_ws(
        ', ', 'year ' || year, 'issue_age ' || issue_age, 'duration ' || duration, 'in_force ' || in_force,
        'withdrawals ' || withdrawals, 'maturities ' || maturities, 'deaths ' || deaths
    ) END AS detail,
    issue_age + duration AS age,
    issue_age + duration AS age_to,
    in_force - others / 2 AS exposure,
    in_force - withdrawals / 2 - deaths / 2 AS central_exposure,
    try(make_date(year, 1, 1)) AS first_date,
    try(make_date(year, 12, 31)) AS last_date
FROM (
    SELECT
        *,
        CASE getvariable('decrement') WHEN 'death' THEN deaths WHEN 'withdrawal' THEN withdrawals
            ELSE coalesce(maturities, 0) END AS events,
        CASE getvariable('decrement') WHEN 'death' THEN withdrawals WHEN 'withdrawal' THEN deaths
            ELSE withdrawals + deaths END AS others
    FROM records
);
