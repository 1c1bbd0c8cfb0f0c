-- Exposure without a row for each policy month: a stint adds the time from issue to its stop, and takes off that to
-- its start. Such a time is the `whole` of each earlier month, and a `part` of its own (see months.py).
-- A month has 377,580 ticks, so that a day of any month is a whole number of them.
WITH ends AS (
    SELECT
        {{segments}} origin, origin_age, amount, unnest([start, stop]) AS day, unnest([start, stop]) AS within,
        unnest([-1, 1]) * coalesce(weight, 1) AS lives, 0 AS events
    FROM {{timed}}
    WHERE start < stop
),
events AS (
    -- One that is reported late adds no exposure.
    SELECT
        {{segments}} origin, origin_age, death_amount AS amount, gone_on AS day, event_on AS within,
        coalesce(weight, 1) AS lives, CAST(death_outcome = 'counted' AS INTEGER) AS events,
        during(event_on, opens, closes) AND NOT during(event_on, rated_from, rated_to) AND removed_on IS NULL AS observed
    FROM placed
    WHERE is_event AND reason IS NULL AND rule IS NULL AND uncounted IS NULL
),
timed AS (
    SELECT
        *,
        whole_months(origin, within) AS month,
        months_on(origin, month) AS begins,
        (day - begins) * (377580 // (months_on(origin, month + 1) - begins)) AS passed,
        CASE WHEN observed IS NULL THEN lives ELSE 0 END AS staying,
        CASE WHEN observed THEN lives * (377580 - passed) ELSE 0 END AS rest
    FROM (FROM ends UNION ALL BY NAME FROM events)
)
SELECT
    {{segments}} origin_age, month,
    sum(staying) AS whole, sum(staying * passed) AS part, sum(rest) AS rest, sum(lives * events) AS deaths,
    sum(amount * staying) AS amount_whole, sum(amount * staying * passed) AS amount_part,
    sum(amount * rest) AS amount_rest, sum(amount * lives * events) AS amount_deaths
FROM timed
GROUP BY ALL;
