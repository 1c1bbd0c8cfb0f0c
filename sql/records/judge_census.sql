-- Checks each row of a census. Its deaths may be empty, as they are in the year that only opens the study.
CREATE OR REPLACE TEMP VIEW checked AS
SELECT
    * EXCLUDE (problem, problem_kind),
    CASE
        WHEN rule IS NOT NULL THEN NULL
        WHEN problem IS NOT NULL THEN problem_kind
        WHEN age IS NULL THEN 'no age'
        WHEN age < 0 THEN 'negative age'
        WHEN age > 125 THEN 'age above 125'
        WHEN year IS NULL OR year NOT BETWEEN 1500 AND 2200 THEN 'no year or an impossible one'
        WHEN in_force IS NULL THEN 'count missing'
        WHEN least(in_force, deaths, list_min(cause_deaths)) < 0 THEN 'negative count'
        WHEN list_sum(cause_deaths) > deaths * (1 + 1e-9) THEN 'more deaths by cause than deaths'
    END AS reason,
    CASE WHEN reason = problem_kind THEN problem ELSE concat_ws(
        ', ', 'year ' || year, 'age ' || age, 'in_force ' || in_force, 'deaths ' || deaths
    ) END AS detail,
    try(make_date(year, 1, 1)) AS first_date,
    try(make_date(year, 12, 31)) AS last_date
FROM records;
