-- A part of join_exits.sql. For each record with exits and a reinstatement, its own or one `told` among the exits:
--   `back`     the day before which no lapse ends it
--   `lapsed`   the first such lapse
--   `revived`  whether its own exit is one
--   `doubt`    what one record, with its one gap and its one event, cannot follow
WITH exits AS (
    SELECT
        "join:record",
        max(told) AS last_told,
        min(told) FILTER (is_lapse(status) AND day < told) AS first_told,
        min(day) FILTER (is_lapse(status)) AS first_lapse,
        min(day) FILTER (status IN ('death', 'maturity')) AS ended,
        max(day) FILTER (status <> 'active') AS last_exit
    FROM theirs
    WHERE NOT faulty
    GROUP BY ALL
),
histories AS (
    SELECT
        "join:record", reinstatement_date AS own, exit_date, reinstated_lapse,
        coalesce(is_lapse(status) AND exit_date < own, false) AS own_undone,
        rank() OVER newest_first = 1 AS is_last,
        cume_dist() OVER newest_first < 1 AS is_further
    FROM ending
    SEMI JOIN (
        SELECT "join:id" FROM ending JOIN exits USING ("join:record")
        WHERE reinstatement_date IS NOT NULL OR last_told IS NOT NULL
    ) USING ("join:id")
    WINDOW newest_first AS (
        PARTITION BY
            "join:id", "join:person", coalesce(policy_id, CAST("join:record" AS VARCHAR)),
            CASE WHEN getvariable('newest_wins') THEN (snapshot_date, source_row >> 40) END
        ORDER BY exit_date DESC NULLS FIRST, reinstatement_date DESC NULLS LAST, greatest(issue_date, entry_date) DESC
    )
),
decided AS (
    SELECT
        *,
        getvariable('decrement') = 'death' AS of_deaths,
        least(first_lapse, CASE WHEN own_undone THEN exit_date END) AS since,
        greatest(
            -- A lapse stays the end of a record that another continues, and where it may be the event that is studied.
            CASE WHEN own_undone AND of_deaths AND is_last OR NOT own_undone AND (of_deaths OR is_further) THEN own END,
            -- The exits do not overrule an end that the policy has by itself.
            CASE WHEN of_deaths AND is_last AND since < last_told
                AND last_told <= least(ended, CASE WHEN NOT own_undone THEN exit_date END, never()) THEN last_told END
        ) AS back
    FROM histories JOIN exits USING ("join:record")
)
SELECT
    "join:record", back,
    CASE WHEN since < back THEN since END AS lapsed,
    own_undone AND back IS NOT NULL AS revived,
    CASE
        WHEN NOT is_last THEN NULL
        WHEN back IS NULL AND since < own AND last_exit >= own THEN 'exit lost'
        WHEN least(since, exit_date) < last_told AND NOT coalesce(last_told <= greatest(back, own), false) THEN 'unused'
        WHEN NOT is_further AND NOT getvariable('unbroken')
            AND least(first_told, CASE WHEN least(since, reinstated_lapse) < own THEN own END) < back THEN 'several gaps'
    END AS doubt
FROM decided
