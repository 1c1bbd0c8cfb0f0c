-- Turns each row of a list of those in force into a record of the time up to the next list, with that list's values.
-- A list dated at the end of a month shows the end of that day; any other shows its start.
--   * A life that is new in a list enters at its issue or entry if that came after the list before. Those that
--     leave before their first list are then missed, and many lapse so early. So for another decrement than death it
--     enters at that list, unless the exits show such lives.
--   * A life that is missing from the next list, with no exit, leaves midway as a withdrawal.
--   * An exit with no row in any list counts only if it shows a life that came and went between two lists.
CREATE OR REPLACE TABLE joined AS
WITH given AS MATERIALIZED (
    SELECT *, row_number() OVER () AS "join:record", "join:plain" AS life
    FROM (SELECT *, status = 'active' AS in_force FROM listed UNION ALL BY NAME SELECT *, false AS in_force FROM leaving)
),
lists AS MATERIALIZED (
    SELECT snapshot_date, opens, lag(opens) OVER (ORDER BY opens) AS before, lead(opens) OVER (ORDER BY opens) AS next
    FROM (
        SELECT DISTINCT snapshot_date, snapshot_date + CAST(day(snapshot_date + 1) = 1 AS INTEGER) AS opens
        FROM given
        WHERE snapshot_date IS NOT NULL
    )
),
bounds AS (SELECT min(opens) AS first_day, max(opens) AS closed FROM lists),
exits AS MATERIALIZED (
    SELECT
        *,
        problem IS NOT NULL OR exit_date IS NULL AS unreadable,
        row_number() OVER (PARTITION BY life ORDER BY unreadable DESC, exit_date, status <> 'death', source_row) AS place,
        row_number() OVER (PARTITION BY life, exit_date, status ORDER BY source_row) > 1 AS copy
    FROM given
    WHERE NOT coalesce(in_force, true) AND (status IS DISTINCT FROM 'active' OR problem IS NOT NULL)
),
placed_exits AS MATERIALIZED (
    SELECT
        *,
        coalesce(
            NOT known AND place = 1 AND (birth_date IS NOT NULL OR issue_age IS NOT NULL) AND exit_date < closed
            AND coalesce(entry_date, issue_date) >= list_before,
            false
        ) AS came_and_went
    FROM (
        SELECT
            *,
            coalesce(life IN (SELECT life FROM given WHERE coalesce(in_force, true) AND life IS NOT NULL), false) AS known,
            (SELECT max(opens) FROM lists WHERE opens <= exit_date) AS list_before
        FROM exits, bounds
    )
),
entering AS MATERIALIZED (
    SELECT getvariable('decrement') = 'death' OR count(*) > 0 AS from_issue
    FROM placed_exits
    WHERE came_and_went AND status = getvariable('decrement')
),
rows AS MATERIALIZED (
    SELECT
        given.*, opens, before, next,
        row_number() OVER (PARTITION BY life, opens ORDER BY source_row) > 1 AND life IS NOT NULL AS twice,
        max(opens) OVER (PARTITION BY life ORDER BY opens RANGE BETWEEN UNBOUNDED PRECEDING AND INTERVAL 1 DAY PRECEDING)
            AS seen_before,
        min(opens) OVER (PARTITION BY life ORDER BY opens RANGE BETWEEN INTERVAL 1 DAY FOLLOWING AND UNBOUNDED FOLLOWING)
            AS seen_next
    FROM given LEFT JOIN lists USING (snapshot_date)
    WHERE coalesce(in_force, true)
),
timed AS MATERIALIZED (
    SELECT
        rows.*,
        e."join:record" AS exit_record, e.status AS exit_status, e.exit_date AS left_on, e.cause AS exit_cause,
        e.report_date AS exit_reported, coalesce(e.unreadable, false) AS exit_unreadable,
        coalesce(rows.entry_date, rows.issue_date) AS began,
        CASE WHEN seen_before IS NULL AND began >= before AND from_issue THEN began ELSE greatest(opens, began) END AS entered,
        -- The day of a death is exposed, and the day of another exit is not.
        NOT exit_unreadable AND left_on + CAST(exit_status = 'death' AS INTEGER) <= coalesce(next, opens) AS ended,
        coalesce(ended AND left_on < entered OR ended AND seen_before IS NOT NULL
            AND left_on + CAST(exit_status = 'death' AS INTEGER) <= opens, false) AS ended_before,
        NOT coalesce(ended, false) AND next IS NOT NULL AND seen_next IS DISTINCT FROM next AS vanished
    FROM rows LEFT JOIN (FROM exits WHERE place = 1) AS e USING (life), entering
),
judged AS MATERIALIZED (
    SELECT
        *,
        CASE
            WHEN problem IS NOT NULL THEN NULL
            WHEN life IS NULL OR opens IS NULL THEN 'no id or no date of its list'
            WHEN twice THEN 'twice in one list'
            WHEN exit_unreadable THEN 'its exit cannot be read'
        END AS problem_kind,
        CASE
            WHEN problem IS NOT NULL OR problem_kind IS NOT NULL THEN NULL
            WHEN ended_before THEN 'listed after its exit'
            WHEN entered >= coalesce(next, opens) THEN CASE WHEN next IS NULL THEN 'in the last list' ELSE 'not yet issued' END
        END AS set_aside,
        coalesce(ended, false) AND NOT ended_before AND NOT twice AND set_aside IS NULL AS takes
    FROM timed
),
fates AS (
    SELECT
        *,
        "join:record" IN (SELECT exit_record FROM judged WHERE takes) AS taken,
        -- Were it only their ids that differ, the policies would vanish, and count as withdrawals all the same.
        NOT known AND getvariable('decrement') = 'withdrawal' AND NOT from_issue AS unlisted
    FROM placed_exits, entering
)
SELECT
    judged.* EXCLUDE (status, exit_date, cause, report_date, issue_date, entry_date, problem),
    CASE WHEN takes THEN exit_status WHEN vanished THEN 'withdrawal' ELSE 'active' END AS status,
    CASE
        WHEN takes THEN left_on
        WHEN vanished THEN greatest(opens, entered) + CAST((next - greatest(opens, entered)) // 2 AS INTEGER)
        ELSE coalesce(next, opens) - 1
    END AS exit_date,
    CASE WHEN takes THEN exit_cause END AS cause,
    CASE WHEN takes THEN exit_reported END AS report_date,
    coalesce(issue_date, min(opens) OVER (PARTITION BY life)) AS issue_date,
    entered AS entry_date,
    coalesce(problem, CASE WHEN problem_kind IS NOT NULL THEN concat('list of ', snapshot_date) END) AS problem,
    CASE WHEN ended_before THEN 'still listed' WHEN vanished AND set_aside IS NULL THEN 'vanished' END AS "join:event"
FROM judged
UNION ALL BY NAME
SELECT
    fates.* EXCLUDE (status, problem),
    CASE
        WHEN problem IS NOT NULL THEN NULL
        WHEN unreadable THEN 'exit with no date'
        WHEN copy AND snapshot_date IS NULL THEN 'repeated exit'
        WHEN NOT coalesce(known OR came_and_went OR unlisted OR copy, false) AND exit_date >= first_day AND exit_date < closed
            THEN 'exit matches no policy'
    END AS problem_kind,
    CASE
        WHEN problem IS NOT NULL OR problem_kind IS NOT NULL OR came_and_went THEN NULL
        WHEN taken THEN 'exit joined to its policy'
        WHEN copy THEN 'listed after its exit'
        WHEN exit_date < first_day OR exit_date >= closed THEN 'outside the period'
        WHEN unlisted THEN 'exit of a life in no list'
        ELSE 'exit after the policy had ended'
    END AS set_aside,
    coalesce(problem, CASE WHEN problem_kind IS NOT NULL THEN concat('status ', status) END) AS problem,
    CASE WHEN NOT taken AND set_aside IS DISTINCT FROM 'listed after its exit' THEN status END AS status,
    CASE
        WHEN set_aside = 'exit after the policy had ended' AND fates.status = getvariable('decrement') THEN 'too late'
        WHEN came_and_went AND fates.status = getvariable('decrement') THEN 'came and went'
    END AS "join:event"
FROM fates
UNION ALL BY NAME
SELECT source_row, 'not an exit' AS set_aside FROM given WHERE NOT in_force AND status = 'active' AND problem IS NULL;
