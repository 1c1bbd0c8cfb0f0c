-- Merges the stints of a life: it is exposed once wherever any policy is in force, with the sum of their amounts.
(
    WITH changes AS (
        SELECT {{dimensions}} life_id, origin, origin_age, start AS moment, 1 AS policies, amount
        FROM timed WHERE start < stop
        UNION ALL
        SELECT {{dimensions}} life_id, origin, origin_age, stop, -1, -amount
        FROM timed WHERE start < stop
    ),
    net AS (
        SELECT {{dimensions}} life_id, origin, origin_age, moment, sum(policies) AS policies, sum(amount) AS amount
        FROM changes
        GROUP BY ALL
    )
    SELECT
        {{dimensions}} origin, origin_age,
        CAST(NULL AS DOUBLE) AS weight,
        moment AS start,
        lead(moment) OVER life AS stop,
        greatest(sum(amount) OVER life, 0) AS amount
    FROM net
    WINDOW life AS (PARTITION BY life_id ORDER BY moment)
    QUALIFY sum(policies) OVER life > 0
)
