-- What follows from a checked policy at a glance, and so is not stored: when it enters, and the origin of its rate
-- years with the age there.
CREATE OR REPLACE TEMP VIEW judged AS
WITH entering AS (
    SELECT
        * EXCLUDE (entry_date),
        CASE WHEN entry_date IS NOT NULL AND entry_date > issue_date THEN entry_date ELSE issue_date END AS entered,
        status IS NOT NULL AND status = 'death' AS is_death,
        status IS NOT NULL AND status = getvariable('decrement') AS is_event,
        status = 'active' AS is_active
    FROM kept
)
SELECT
    *,
    CAST(is_event AS DOUBLE) * coalesce(abs(weight), 1) AS deaths,
    birth_or_guess(birth_date, issue_date, issue_age) AS born,
    entered AS first_date,
    greatest(entered, CASE WHEN NOT is_active OR getvariable('of_lists') THEN exit_date END, reinstatement_date) AS last_date,
    CASE getvariable('rate_year')
        WHEN 'policy' THEN issue_date
        WHEN 'age' THEN birth_date
        ELSE make_date(year(birth_date), 1, 1)
    END AS origin,
    CASE WHEN getvariable('rate_year') = 'policy' THEN issue_age ELSE 0 END AS origin_age
FROM entering;
