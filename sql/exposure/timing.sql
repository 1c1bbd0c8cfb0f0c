-- When in the rate year the events fall, and the parts of rate years that the period cuts, by years since the origin.
-- `before` is the part of a year that had passed when the period opened, and `unfinished` that lived when it closed.
WITH sound AS NOT MATERIALIZED (
    SELECT *, coalesce(weight, 1) AS lives FROM placed WHERE outcome = 'counted'
),
moments AS (
    SELECT origin, closes, gone_on - 1 AS day, event_on AS within, lives, 'event' AS what
    FROM sound WHERE death_outcome = 'counted'
    UNION ALL
    SELECT origin, closes, opens, opens, lives, 'opens' FROM sound WHERE entered < opens AND seen_until > opens
    UNION ALL
    SELECT origin, closes, closes, closes - 1, lives, 'closes' FROM sound WHERE entered < closes AND stop > closes
),
timed AS (
    SELECT
        *,
        year_begun(origin, within) AS begun,
        anniversary(origin, begun + 1) - day AS days_left,
        day - anniversary(origin, begun) AS days_passed
    FROM moments
)
SELECT
    begun - year(origin) AS years,
    coalesce(sum(lives) FILTER (what = 'event'), 0) AS events,
    coalesce(sum(lives) FILTER (what = 'event' AND days_left <= 30), 0) AS late,
    coalesce(sum(lives) FILTER (what = 'event' AND days_left = 1), 0) AS on_anniversary,
    coalesce(sum(lives * days_passed) FILTER (what = 'opens'), 0) / 365 AS before,
    coalesce(sum(lives * days_passed) FILTER (what = 'closes' AND days_left > 0), 0) / 365 AS unfinished,
    coalesce(sum(lives) FILTER (what = 'closes' AND days_left = 0), 0) AS just_finished,
    coalesce(sum(lives) FILTER (what = 'event' AND day = closes - 1), 0) AS at_close
FROM timed
GROUP BY ALL;
