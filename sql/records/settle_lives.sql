-- Makes the policies of one life agree. All take the rate years and the segment of its first policy, and all end with
-- its earliest death. One record carries that death, with the amounts of all policies then in force.
CREATE OR REPLACE TEMP VIEW lives AS
WITH policies AS MATERIALIZED (SELECT *, reason IS NULL AND rule IS NULL AS sound FROM {{policies}}),
doubts AS MATERIALIZED (
    SELECT
        life_id,
        min(died) FILTER (sound) AS life_died,
        bool_or(reason IS NOT NULL AND (is_death OR status IS NULL)) AS death_rejected,
        min(birth_date) FILTER (sound) < max(birth_date) FILTER (sound) AS births_differ
    FROM policies
    GROUP BY life_id
    HAVING life_died IS NOT NULL OR death_rejected OR births_differ
),
checked AS NOT MATERIALIZED (
    SELECT
        policies.* EXCLUDE (sound) REPLACE (
            CASE
                WHEN NOT sound THEN reason
                WHEN births_differ THEN 'birth dates of one life differ'
                WHEN death_rejected AND life_died IS NULL THEN 'death of this life rejected'
                WHEN entered > life_died THEN 'starts after the death of its life'
            END AS reason,
            life_died AS died
        ),
        getvariable('decrement') = 'death' AS of_deaths,
        life_died < stop AND NOT during(life_died, lapsed_from, lapsed_to)
            AND NOT during(life_died, rated_from, rated_to) AS in_force_at_death
    FROM policies LEFT JOIN doubts USING (life_id)
),
-- Structs compare field by field, nulls last.
firsts AS (
    SELECT life_id, min(struct_pack(issue_date, entered, policy_id, {{dimensions}} origin_age, origin)) AS oldest
    FROM checked
    WHERE reason IS NULL AND rule IS NULL
    GROUP BY life_id
),
life_deaths AS (
    SELECT
        life_id,
        min(struct_pack(
            unobserved := NOT in_force_at_death, exit_date, cause, report_date, policy_id, file_number, source_row
        )) FILTER (is_death) AS carrier,
        min(cause) FILTER (is_death) AS any_cause,
        sum(amount) FILTER (in_force_at_death) AS life_amount
    FROM checked
    WHERE reason IS NULL AND rule IS NULL AND died IS NOT NULL
    GROUP BY life_id
)
SELECT checked.* EXCLUDE (in_force_at_death, of_deaths) REPLACE (
    {{oldest_dimensions}}
    oldest.origin AS origin,
    oldest.origin_age AS origin_age,
    CASE WHEN of_deaths THEN coalesce(carrier.cause, any_cause) ELSE cause END AS cause,
    CASE WHEN of_deaths THEN died ELSE event_on END AS event_on,
    CASE WHEN of_deaths THEN died + 1 ELSE gone_on END AS gone_on,
    life_amount AS death_amount,
    CASE
        WHEN NOT of_deaths THEN uncounted
        WHEN file_number <> carrier.file_number OR source_row <> carrier.source_row THEN 'same death on another policy'
    END AS uncounted
)
FROM checked LEFT JOIN firsts USING (life_id) LEFT JOIN life_deaths USING (life_id);
