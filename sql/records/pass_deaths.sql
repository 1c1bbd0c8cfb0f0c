-- Counting by life: a death that stands only on an excluded policy is still that of the life. It ends the other
-- policies, and moves to one that was in force, so that it counts where the life was exposed.
-- Excluded records are not checked, so one that does not fit the others changes nothing, and is only marked.
CREATE OR REPLACE TEMP VIEW passed_on AS
WITH policies AS MATERIALIZED (
    SELECT *, reason IS NULL AND rule IS NULL AS sound, (file_number, source_row) AS record FROM covered
),
excluded AS (
    SELECT
        life_id, record AS giver, birth_date AS their_birth, cause AS their_cause, report_date AS their_report,
        reported AS their_reported,
        CASE WHEN possible(died) AND NOT coalesce(died < issue_date, false) THEN died END AS day
    FROM policies
    ANTI JOIN (FROM policies WHERE rule IS NULL AND (is_death OR status IS NULL)) USING (life_id)
    WHERE is_death AND NOT starts_with(rule, 'superseded')
    QUALIFY row_number() OVER (PARTITION BY life_id ORDER BY day, cause, record) = 1
),
outlived AS (
    SELECT
        excluded.*,
        coalesce(bool_and(entered <= day AND coalesce(birth_date = their_birth, true)), false)
            AND coalesce(min(birth_date) = max(birth_date), true) AS fits,
        min(record) FILTER (
            getvariable('decrement') = 'death' AND day < stop AND NOT during(day, lapsed_from, lapsed_to)
            AND NOT during(day, rated_from, rated_to)
        ) AS taker
    FROM excluded JOIN policies USING (life_id)
    WHERE sound
    GROUP BY ALL
    HAVING bool_or(coalesce(day < stop, stop = never()))
),
marked AS (
    SELECT
        *,
        coalesce(fits AND record = taker, false) AS takes,
        coalesce(fits AND record = giver AND taker IS NOT NULL, false) AS gives
    FROM policies LEFT JOIN outlived USING (life_id)
)
SELECT * EXCLUDE (
    sound, record, giver, their_birth, their_cause, their_report, their_reported, day, fits, taker, takes, gives
) REPLACE (
    CASE WHEN fits AND sound THEN day ELSE died END AS died,
    takes OR is_death AND NOT gives AS is_death,
    takes OR is_event AND NOT gives AS is_event,
    deaths + CAST(takes AS INTEGER) - CAST(gives AS INTEGER) AS deaths,
    CASE WHEN takes THEN day ELSE left_on END AS left_on,
    CASE WHEN takes THEN their_cause ELSE cause END AS cause,
    CASE WHEN takes THEN their_report ELSE report_date END AS report_date,
    CASE WHEN takes THEN their_reported ELSE reported END AS reported,
    CASE WHEN record = giver THEN fits END AS ends_its_life
)
FROM marked;
