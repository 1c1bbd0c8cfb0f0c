-- Makes the policies of one life agree. All take the rate years and the segment of its first policy, and all end with
-- its earliest death. One record carries that death, with the amounts of all policies then in force.
CREATE OR REPLACE TEMP VIEW lives AS
WITH doubts AS (
    SELECT
        life_id,
        min(died) FILTER (reason IS NULL AND rule IS NULL) AS life_died,
        bool_or(reason IS NOT NULL AND (deaths > 0 OR status IS NULL)) AS death_rejected,
        count(DISTINCT birth_date) FILTER (reason IS NULL AND rule IS NULL) > 1 AS births_differ
    FROM covered
    GROUP BY life_id
),
checked AS (
    SELECT
        covered.* REPLACE (
            CASE
                WHEN reason IS NOT NULL OR rule IS NOT NULL THEN reason
                WHEN births_differ THEN 'birth dates of one life differ'
                WHEN death_rejected AND life_died IS NULL THEN 'death of this life rejected'
                WHEN entered > life_died THEN 'starts after the death of its life'
            END AS reason,
            life_died AS died
        ),
        life_died < stop AND NOT during(life_died, lapsed_from, lapsed_to)
            AND NOT during(life_died, rated_from, rated_to) AS in_force_at_death
    FROM covered LEFT JOIN doubts USING (life_id)
),
usable AS (
    SELECT *, row_number() OVER (
        PARTITION BY life_id
        ORDER BY deaths DESC, in_force_at_death DESC, exit_date, cause NULLS LAST, report_date NULLS LAST, policy_id
    ) AS death_rank
    FROM checked
    WHERE reason IS NULL AND rule IS NULL
),
whole AS (
    SELECT
        life_id,
        first(usable ORDER BY issue_date, entered, policy_id, {{dimensions}} origin_age) AS oldest,
        first(usable.cause ORDER BY deaths DESC, usable.cause IS NULL, death_rank) AS life_cause,
        sum(amount) FILTER (in_force_at_death) AS life_amount
    FROM usable
    GROUP BY life_id
)
SELECT usable.* EXCLUDE (in_force_at_death, death_rank) REPLACE (
    {{oldest_dimensions}}
    oldest.origin AS origin,
    oldest.origin_age AS origin_age,
    life_cause AS cause,
    life_amount AS death_amount,
    death_rank > 1 AS death_repeated
)
FROM usable JOIN whole USING (life_id)
UNION ALL BY NAME
SELECT * EXCLUDE (in_force_at_death) FROM checked WHERE reason IS NOT NULL OR rule IS NOT NULL;
