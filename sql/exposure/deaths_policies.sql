-- The events by cell and cause, and the rest of their rate years in ticks, by which initial exposure exceeds central.
WITH deaths AS NOT MATERIALIZED (
    SELECT
        {{dimensions}} origin, origin_age, cause, event_on, gone_on, opens, closes, known_on,
        coalesce(weight, 1) AS weight,
        death_amount AS amount,
        death_outcome = 'counted' AS counted,
        year_begun(origin, event_on) AS begun,
        anniversary(origin, begun + 1) AS next_anniversary,
        next_anniversary - anniversary(origin, begun) AS year_days,
        removed_on IS NULL AND NOT during(event_on, rated_from, rated_to) AS observed
    FROM placed
    WHERE is_event AND reason IS NULL AND rule IS NULL AND uncounted IS NULL
),
entries AS (
    SELECT
        *,
        CASE
            -- A death reported late keeps its age and duration, and moves only to another year.
            WHEN getvariable('late_deaths') <> '' AND event_on < opens
            THEN counting_year(origin, CASE WHEN getvariable('late_deaths') = 'first_year' THEN opens ELSE known_on END)
            WHEN getvariable('method') = 'midpoint' THEN begun
            ELSE year(event_on)
        END AS year,
        CAST(counted AS DOUBLE) AS deaths,
        CASE
            WHEN getvariable('method') = 'distributed' OR NOT observed OR NOT during(event_on, opens, closes) THEN 0
            -- By the midpoint method a maturity has stayed to the end of its year already.
            WHEN getvariable('method') = 'midpoint' AND getvariable('decrement') = 'maturity' THEN 0
            WHEN getvariable('method') IN ('midpoint', 'census') THEN ticks(1, 2)
            ELSE ticks(next_anniversary - gone_on, year_days)
        END AS rest,
        CASE WHEN getvariable('whole_years') THEN begun ELSE year(event_on) END AS deciding_year
    FROM deaths
    {{distributed}}
)
SELECT
    {{dimensions}} origin_age, begun - year(origin) AS duration, year, coalesce(cause, 'unknown') AS cause,
    sum(weight * deaths) AS deaths,
    sum(weight * amount * deaths) AS amount_deaths,
    sum(weight * rest) AS lives,
    sum(weight * amount * rest) AS amount,
    sum(weight * amount * amount * rest) AS squared
FROM entries
WHERE deaths + rest > 0 AND NOT omitted(deciding_year)
GROUP BY ALL;
