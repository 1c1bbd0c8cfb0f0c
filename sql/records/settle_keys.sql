-- Decides between the records of one life on one policy. The table `contested` has all records of each of its keys.
--   * With `newest_wins`, only the newest rows of a key count: by `snapshot_date`, then by file.
--   * Of identical records the first counts, and the others are rejected.
--   * Records of one life that follow each other in time, or by lapse and reinstatement, are one history.
--   * Of any others, with `newest_wins`, one counts: a death, else another exit, else the last row.
--   * Without it they are all rejected: keeping one by its place in the file could turn a death into a survivor.
-- The lives of a policy are told apart only if all its records name theirs.
CREATE OR REPLACE TEMP VIEW settled AS
WITH named AS NOT MATERIALIZED (
    -- Files that were joined have their number in the upper bits of the row.
    SELECT rowid AS record, *, (coalesce(snapshot_date, DATE '0001-01-01'), file_number, source_row >> 40) AS newness, coalesce(
        life_id, CASE WHEN getvariable('joint_lives') THEN concat_ws('/', birth_date, issue_age, sex) END
    ) AS person
    FROM contested
    WHERE policy_id IS NOT NULL
),
superseded AS MATERIALIZED (
    SELECT record
    FROM named
    JOIN (
        SELECT policy_id, max(newness) AS of_policy, bool_and(person IS NOT NULL) AS apart FROM named GROUP BY ALL
    ) USING (policy_id)
    LEFT JOIN (SELECT policy_id, person, max(newness) AS of_life FROM named WHERE person IS NOT NULL GROUP BY ALL)
        USING (policy_id, person)
    WHERE getvariable('newest_wins') AND newness < CASE WHEN apart THEN of_life ELSE of_policy END
),
current AS NOT MATERIALIZED (FROM named ANTI JOIN superseded USING (record)),
rivals AS (
    SELECT
        record, file_number, source_row, policy_id, issue_date, entered, exit_date, status, reinstatement_date, reason,
        birth_date,
        CASE WHEN apart THEN person END AS insured,
        md5_number(CAST((
            {{dimensions}} issue_date, birth_date, issue_age, entered, exit_date, status, amount, weight, cause, report_date,
            reinstatement_date, substandard_from, substandard_to, reason, rule
        ) AS VARCHAR)) AS content
    FROM current
    JOIN (SELECT policy_id, bool_and(person IS NOT NULL) AS apart FROM current GROUP BY ALL HAVING count(*) > 1)
        USING (policy_id)
),
copies AS (
    SELECT *, row_number() OVER (PARTITION BY policy_id, insured, content ORDER BY file_number, source_row) > 1 AS copy
    FROM rivals
),
ordered AS (
    SELECT
        *,
        row_number() OVER history AS place,
        coalesce(
            lag(status) OVER history NOT IN ('death', 'maturity', 'active')
            AND reinstatement_date BETWEEN lag(exit_date) OVER history AND coalesce(exit_date, never()),
            false
        ) AS reinstated,
        reinstated OR coalesce(
            lag(status) OVER history <> 'death' AND entered >= lag(exit_date) OVER history
            AND entered > lag(entered) OVER history AND birth_date IS NOT DISTINCT FROM lag(birth_date) OVER history,
            false
        ) AS follows,
        lead(entered) OVER history AS next_entered
    FROM copies
    WINDOW history AS (
        PARTITION BY policy_id, insured, copy
        ORDER BY exit_date NULLS LAST, reinstatement_date NULLS FIRST, entered, content
    )
),
verdicts AS (
    SELECT
        record, copy, place, reinstated, next_entered,
        coalesce(lead(reinstated) OVER (key ORDER BY place), false) AS continued,
        count(*) OVER key = 1 OR bool_and((follows OR place = 1) AND reason IS NULL) OVER key AS one_history,
        one_history AND NOT copy AND status = 'active' AND next_entered IS NOT NULL AS gives_way,
        min(entered) OVER key AS first_entered,
        getvariable('newest_wins') AND NOT one_history AND NOT copy AND record <> arg_max(
            record, (status IS NOT DISTINCT FROM 'death', status IS DISTINCT FROM 'active', source_row)
        ) OVER key AS outdated
    FROM ordered
    WINDOW key AS (PARTITION BY policy_id, insured, copy)
),
-- Rows that `newest_wins` drops, though no row that it keeps has their life or their time.
kept AS (
    SELECT policy_id, min(entered) AS since, list(DISTINCT birth_date) AS births
    FROM current LEFT JOIN verdicts USING (record)
    WHERE getvariable('newest_wins') AND outdated IS NOT true
    GROUP BY policy_id
),
unlike AS (
    SELECT record FROM named JOIN kept USING (policy_id)
    WHERE exit_date <= since AND entered < since OR NOT list_contains(births, birth_date)
)
SELECT contested.* REPLACE (
    CASE
        WHEN superseded.record IS NOT NULL OR outdated OR copy AND getvariable('newest_wins') THEN NULL
        WHEN reason IS NOT NULL OR rule IS NOT NULL THEN reason
        WHEN copy THEN 'repeated key, same record'
        WHEN NOT one_history AND NOT getvariable('newest_wins') THEN 'repeated key, records differ'
    END AS reason,
    CASE
        WHEN (superseded.record IS NOT NULL OR outdated) AND unlike.record IS NOT NULL
            THEN 'superseded by a row with other dates'
        WHEN superseded.record IS NOT NULL AND snapshot_date IS NULL THEN 'superseded by a newer file'
        WHEN superseded.record IS NOT NULL OR outdated OR copy AND getvariable('newest_wins')
            THEN 'superseded by a newer row'
        WHEN rule IS NOT NULL THEN rule
        WHEN getvariable('unbroken') AND continued AND one_history AND NOT copy THEN 'continued by its reinstatement'
    END AS rule,
    CASE
        WHEN reinstated AND getvariable('unbroken') AND one_history THEN greatest(first_entered, issue_date)
        WHEN reinstated AND one_history THEN greatest(entered, reinstatement_date)
        ELSE entered
    END AS entered,
    CASE WHEN continued AND one_history AND reinstated_lapse IS NULL THEN NULL ELSE reinstatement_date END
        AS reinstatement_date,
    -- A period in force that another follows ends with its last day, or where that one begins.
    is_active AND NOT coalesce(gives_way, false) AS is_active,
    CASE WHEN gives_way THEN least(exit_date + 1, next_entered) ELSE exit_date END AS exit_date
)
FROM contested
LEFT JOIN superseded ON superseded.record = contested.rowid
LEFT JOIN unlike ON unlike.record = contested.rowid
LEFT JOIN verdicts ON verdicts.record = contested.rowid;
