-- A stint is an unbroken time under observation, from `start` until the day before `stop`. Most policies have one.
-- The slot holds `placed`, or gaps.sql where a policy may leave the study and return.
SELECT
    * REPLACE (
        CASE
            WHEN getvariable('by_life') OR len(getvariable('removed_causes')) > 0 THEN least(stop, removed_on, died + 1)
            ELSE stop
        END AS stop,
        CASE WHEN removed_on < stop THEN 'active' WHEN died < stop THEN 'death' ELSE ending END AS ending
    ),
    entered AS start
FROM {{pieces}}
WHERE reason IS NULL AND rule IS NULL
