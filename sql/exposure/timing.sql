-- When in the rate year the events fall, and where observation begins or ends within one, by years since the origin.
-- Each beginning adds, and each end takes off, the part of the year that has `passed` and the part `to_come`.
-- Those that the period causes are told from those of entries and other exits.
WITH sound AS NOT MATERIALIZED (
    SELECT *, coalesce(weight, 1) AS lives FROM placed WHERE outcome = 'counted'
),
moments AS (
    SELECT origin, closes, gone_on AS day, event_on AS within, lives AS events, 0 AS cut, false AS by_period
    FROM sound WHERE death_outcome = 'counted'
    UNION ALL
    SELECT origin, closes, seen_from, seen_from, 0, lives, seen_from = opens FROM sound
    UNION ALL
    SELECT origin, closes, seen_until, seen_until, 0, -lives, seen_until = closes
    FROM sound WHERE death_outcome IS DISTINCT FROM 'counted' OR seen_until > gone_on
),
timed AS (
    SELECT
        *,
        year_begun(origin, within) AS begun,
        anniversary(origin, begun + 1) - day AS days_left,
        day - anniversary(origin, begun) AS days_passed,
        cut * days_passed / 365 AS passed,
        CASE WHEN days_passed > 0 THEN cut * days_left / 365 ELSE 0 END AS to_come,
        cut < 0 AND by_period AND days_passed = 0 AS finishes
    FROM moments
)
SELECT
    begun - year(origin) - CAST(finishes AS INTEGER) AS years,
    sum(events) AS events,
    sum(events * CAST(days_left < 30 AS INTEGER)) AS late,
    sum(events * CAST(days_passed < 32 AS INTEGER)) AS early,
    sum(events * CAST(days_left = 0 AS INTEGER)) AS on_anniversary,
    sum(events * CAST(day = closes AS INTEGER)) AS at_close,
    -sum(cut * CAST(finishes AS INTEGER)) AS just_finished,
    sum(passed) AS passed,
    sum(to_come) AS to_come,
    sum(passed * CAST(by_period AS INTEGER)) AS passed_by_period,
    sum(to_come * CAST(by_period AS INTEGER)) AS to_come_by_period
FROM timed
GROUP BY ALL;
