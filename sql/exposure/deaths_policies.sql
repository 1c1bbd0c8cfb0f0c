-- The deaths by cell and cause, and the rest of their rate years, by which initial exposure exceeds central.
-- A rest is `rest` units of a rate year that has `units`: days, or halves by the midpoint and census methods.
WITH deaths AS MATERIALIZED (
    SELECT
        {{dimensions}} origin, origin_age, cause, died, opens, closes, known_on, death_outcome,
        death_amount AS amount,
        year_begun(origin, died) AS begun,
        anniversary(origin, begun + 1) AS next_anniversary,
        next_anniversary - anniversary(origin, begun) AS year_days,
        removed_on IS NULL AND NOT during(died, rated_from, rated_to) AS observed
    FROM placed
    WHERE is_death AND reason IS NULL AND rule IS NULL AND NOT death_repeated
),
rests AS (
    SELECT *, year(died) AS year, next_anniversary - died - 1 AS rest, year_days AS units
    FROM deaths
    WHERE getvariable('method') IN ('annual', 'daily') AND during(died, opens, closes)
    UNION ALL
    SELECT *, CASE WHEN getvariable('method') = 'midpoint' THEN begun ELSE year(died) END, 1, 2
    FROM deaths
    WHERE getvariable('method') IN ('midpoint', 'census') AND during(died, opens, closes)
    UNION ALL
    SELECT
        deaths.*,
        begun + later,
        least(next_anniversary, closes, make_date(begun + later + 1, 1, 1))
            - greatest(died + 1, opens, make_date(begun + later, 1, 1)),
        year_days
    FROM deaths, (VALUES (0), (1)) AS parts(later)
    WHERE getvariable('method') = 'distributed'
),
entries AS (
    SELECT *, 0 AS deaths
    FROM rests
    WHERE observed AND rest > 0 AND NOT omitted(CASE WHEN getvariable('whole_years') THEN begun ELSE year END)
    UNION ALL
    -- A death reported late keeps its age and duration, and moves only to another year.
    SELECT
        *,
        CASE
            WHEN died < opens
            THEN counting_year(origin, CASE WHEN getvariable('late_deaths') = 'first_year' THEN opens ELSE known_on END)
            WHEN getvariable('method') = 'midpoint' THEN begun
            ELSE year(died)
        END,
        0, 1, 1
    FROM deaths
    WHERE death_outcome = 'counted'
)
SELECT
    {{dimensions}} origin_age, begun - year(origin) AS duration, year, cause, units,
    CAST(sum(deaths) AS DOUBLE) AS deaths,
    sum(amount * deaths) AS amount_deaths,
    CAST(sum(rest) AS DOUBLE) AS lives,
    sum(amount * rest) AS amount,
    sum(amount * amount * rest) AS squared
FROM entries
GROUP BY ALL;
