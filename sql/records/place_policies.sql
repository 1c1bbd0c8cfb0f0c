-- Sets each policy against the period, and says what becomes of the record and, apart from it, of its event.
-- The period opens on `opens` and has closed on `closes`; from anniversary to anniversary, both depend on the policy.
CREATE OR REPLACE TEMP VIEW placed AS
WITH windowed AS (
    SELECT
        * REPLACE (
            coalesce(reason, CASE
                WHEN rule IS NULL AND above_125(born, getvariable('last_day'))
                    AND above_125(born, least(stop - 1, died)) THEN 'age above 125'
            END) AS reason
        ),
        CASE
            WHEN getvariable('whole_years')
            THEN anniversary(origin, year_begun(origin, getvariable('first_day') - 1) + 1)
            ELSE getvariable('first_day')
        END AS opens,
        CASE
            WHEN getvariable('whole_years') THEN anniversary(origin, year_begun(origin, getvariable('last_day')) + 1)
            ELSE getvariable('last_day') + 1
        END AS closes,
        -- A death of a removed cause takes the life out at the start of that year.
        CASE WHEN len(getvariable('removed_causes')) > 0 AND event_on IS NOT NULL
            AND (getvariable('decrement') = 'death' OR uncounted IS NULL) AND list_contains(getvariable('removed_causes'), lower(cause)) THEN
            CASE
                WHEN getvariable('method') = 'census' THEN make_date(year(event_on), 1, 1)
                ELSE anniversary(origin, year_begun(origin, event_on))
            END
        END AS removed_on
    FROM shard
),
bounded AS (
    SELECT
        *,
        greatest(entered, opens) AS seen_from,
        least(stop, closes, died + 1) AS seen_until,
        -- With `late_deaths`, a death belongs to the period in which it was reported. Notice of a lapse may come early.
        CASE WHEN event_on IS NOT NULL THEN greatest(report_date, event_on) END AS known_on
    FROM windowed
),
judged_death AS (
    SELECT
        *,
        CASE
            WHEN NOT is_event THEN NULL
            WHEN reason IS NOT NULL THEN 'rejected'
            WHEN rule IS NOT NULL THEN rule
            WHEN uncounted IS NOT NULL AND is_death THEN uncounted
            WHEN NOT during(known_on, opens, closes) THEN 'outside the period'
            WHEN uncounted IS NOT NULL THEN uncounted
            WHEN removed_on IS NOT NULL THEN 'cause removed'
            WHEN during(event_on, rated_from, rated_to) THEN 'substandard'
            WHEN omitted(counting_year(origin, event_on)) THEN 'year omitted'
            ELSE 'counted'
        END AS death_outcome
    FROM bounded
)
SELECT
    *,
    CASE
        WHEN reason IS NOT NULL THEN 'rejected'
        WHEN rule IS NOT NULL THEN rule
        WHEN death_outcome = 'counted' THEN 'counted'
        -- A lapse on the first day has no day in the period, but it was in force at the census before.
        WHEN getvariable('method') = 'census' AND stop = opens AND entered < opens AND died IS NULL
            AND ending <> 'active' AND NOT during(stop - 1, rated_from, rated_to) THEN 'counted'
        WHEN entered >= closes OR seen_until <= opens AND entered < opens THEN 'outside the period'
        WHEN removed_on <= seen_from THEN 'cause removed'
        WHEN rated_from <= seen_from AND rated_to >= seen_until THEN 'substandard'
        WHEN lapsed_from <= seen_from AND lapsed_to >= seen_until THEN 'outside the period'
        WHEN len(getvariable('omitted_years')) > 0 AND list_has_all(
            getvariable('omitted_years'),
            generate_series(
                counting_year(origin, seen_from), counting_year(origin, greatest(seen_from, seen_until - 1))
            )
        ) THEN 'year omitted'
        ELSE 'counted'
    END AS outcome
FROM judged_death;
