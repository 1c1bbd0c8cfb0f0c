-- Checks each row of counts, and completes its exposures by initial = central + deaths/2.
CREATE OR REPLACE TEMP VIEW checked AS
WITH tested AS (
    SELECT
        *,
        CASE
            WHEN rule IS NOT NULL THEN NULL
            WHEN problem IS NOT NULL THEN problem_kind
            WHEN coalesce(age, issue_age + duration) IS NULL THEN 'no age'
            WHEN least(age, issue_age, duration) < 0 THEN 'negative age'
            WHEN coalesce(age, issue_age + duration) > 125 THEN 'age above 125'
            WHEN age_to < age THEN 'age group ends before it starts'
            WHEN has_year AND (year IS NULL OR year NOT BETWEEN 1500 AND 2200) THEN 'no year or an impossible one'
            WHEN deaths IS NULL OR coalesce(exposure, central_exposure) IS NULL THEN 'count missing'
            WHEN least(deaths, exposure, central_exposure, list_min(cause_deaths)) < 0 THEN 'negative count'
            WHEN least(amount_exposure, amount_deaths) < 0 THEN 'negative or impossible amount'
            -- One death more is possible in a thin cell, when a life enters late in the year and dies.
            WHEN central_exposure IS NULL AND deaths > exposure + 1 THEN 'more deaths than exposure'
            WHEN list_sum(cause_deaths) > deaths * (1 + 1e-9) THEN 'more deaths by cause than deaths'
        END AS reason
    FROM records
)
SELECT
    * EXCLUDE (problem, problem_kind) REPLACE (
        coalesce(age, issue_age + duration) AS age,
        CASE WHEN age IS NULL THEN issue_age + duration ELSE age_to END AS age_to,
        coalesce(issue_age, CASE WHEN age_to = age AND duration <= age THEN age - duration END) AS issue_age,
        coalesce(exposure, central_exposure + deaths / 2) AS exposure,
        coalesce(central_exposure, greatest(exposure - deaths / 2, 0)) AS central_exposure
    ),
    CASE WHEN reason = problem_kind THEN problem ELSE concat_ws(
        ', ', 'year ' || year, 'age ' || age, 'deaths ' || deaths, 'exposure ' || exposure,
        'central_exposure ' || central_exposure, 'amount_exposure ' || amount_exposure,
        'amount_deaths ' || amount_deaths
    ) END AS detail,
    try(make_date(year, 1, 1)) AS first_date,
    try(make_date(year, 12, 31)) AS last_date
FROM tested;
