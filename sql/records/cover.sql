-- Turns status and dates into a time under observation: from `entered` until the day before `stop`, less up to two
-- gaps (lapsed, substandard). The day of death is exposed; the day of a withdrawal or maturity is not.
-- An event of the study's decrement belongs to the last day exposed, or to the day of issue if there is none.
-- A retirement or other named outcome on a birthday belongs to the age attained, where rate years are years of age.
CREATE OR REPLACE TEMP VIEW covered AS
WITH revived AS (
    SELECT *, reinstatement_date IS NOT NULL AND coalesce(reinstatement_date > exit_date, false)
        AND NOT is_active AS in_force_again
    FROM settled
),
ended AS (
    SELECT
        * EXCLUDE (in_force_again),
        CASE
            WHEN exit_date IS NULL OR in_force_again OR exit_date >= never() THEN never()
            WHEN is_death OR is_active THEN exit_date + 1
            ELSE exit_date
        END AS stop,
        CASE WHEN in_force_again THEN 'active' ELSE status END AS ending,
        CASE WHEN is_death THEN exit_date END AS died,
        CASE WHEN is_event THEN exit_date + CAST(is_death AS INTEGER) END AS gone_on,
        CASE
            WHEN NOT is_event THEN NULL
            WHEN getvariable('at_age_attained') AND gone_on > entered AND gone_on = anniversary(birth_date, year(gone_on))
                THEN gone_on
            ELSE greatest(gone_on - 1, issue_date)
        END AS event_on,
        CASE WHEN NOT is_active AND (is_event OR NOT in_force_again) THEN exit_date END AS left_on,
        -- Where `exit_date` is that of a later exit, the readers keep the day of the lapse in `reinstated_lapse`.
        CASE
            WHEN getvariable('unbroken') THEN never()
            WHEN in_force_again THEN exit_date
            ELSE coalesce(reinstated_lapse, never())
        END AS lapsed_from,
        CASE WHEN lapsed_from < never() THEN reinstatement_date ELSE never() END AS lapsed_to,
        coalesce(substandard_from, CASE WHEN substandard_to IS NULL THEN never() ELSE entered END) AS rated_from,
        coalesce(substandard_to, never()) AS rated_to
    FROM revived
)
-- Counting by life revises `died`, `event_on`, `gone_on` and these three. `uncounted` says why an event is none.
SELECT
    *,
    CAST(NULL AS BOOLEAN) AS ends_its_life,  -- see pass_deaths.sql
    amount AS death_amount,
    CASE
        WHEN getvariable('decrement') = 'death' OR NOT is_event THEN NULL
        WHEN ending = 'active' AND getvariable('unbroken') THEN 'reinstated'
        WHEN event_on < entered THEN 'left on the day of entry'
        WHEN gone_on = issue_date AND getvariable('method') = 'midpoint' THEN 'never in force'
    END AS uncounted
FROM ended;
