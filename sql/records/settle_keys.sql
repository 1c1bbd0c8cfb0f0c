-- Decides between the records of one life on one policy. `contested` holds all records of the keys that it holds.
--   * With `newest_wins`, only the last file that has the key counts.
--   * Of identical records the first counts, and the others are rejected.
--   * Records that follow each other by lapse and reinstatement are one history.
--   * Any others are all rejected: keeping one by its place in the file could turn a death into a survivor.
CREATE OR REPLACE TEMP VIEW settled AS
WITH named AS (
    SELECT *, coalesce(
        life_id, CASE WHEN getvariable('joint_lives') THEN concat_ws('/', birth_date, issue_age, sex) END
    ) AS person
    FROM contested
),
-- The lives of a policy can be told apart only if all its records name theirs.
aged AS (
    SELECT *, CASE WHEN bool_and(person IS NOT NULL) OVER (PARTITION BY policy_id) THEN person END AS across_files
    FROM named
),
newest AS (
    SELECT *, getvariable('newest_wins') AND policy_id IS NOT NULL
        AND file_number < max(file_number) OVER (PARTITION BY policy_id, across_files) AS superseded
    FROM aged
),
current AS (
    SELECT
        *,
        CASE WHEN bool_and(person IS NOT NULL) OVER (PARTITION BY policy_id) THEN person END AS insured,
        md5_number(CAST((
            {{dimensions}} issue_date, birth_date, issue_age, entered, exit_date, status, amount, cause, report_date,
            reinstatement_date, substandard_from, substandard_to, reason, rule
        ) AS VARCHAR)) AS content
    FROM (SELECT *, count(*) OVER (PARTITION BY policy_id) AS siblings FROM newest WHERE NOT superseded)
    WHERE policy_id IS NOT NULL AND siblings > 1
),
copies AS (
    SELECT *, row_number() OVER (PARTITION BY policy_id, insured, content ORDER BY file_number, source_row) > 1 AS copy
    FROM current
),
ordered AS (
    SELECT
        *,
        row_number() OVER history AS place,
        coalesce(
            lag(status) OVER history IN ('withdrawal', 'exit')
            AND reinstatement_date BETWEEN lag(exit_date) OVER history AND coalesce(exit_date, never()),
            false
        ) AS follows
    FROM copies
    WINDOW history AS (
        PARTITION BY policy_id, insured, copy ORDER BY exit_date NULLS LAST, reinstatement_date NULLS FIRST, content
    )
),
verdicts AS (
    SELECT
        *,
        count(*) OVER key AS versions,
        bool_and((follows OR place = 1) AND reason IS NULL) OVER key AS one_history,
        min(entered) OVER key AS first_entered
    FROM ordered
    WINDOW key AS (PARTITION BY policy_id, insured, copy)
)
SELECT
    COLUMNS(lambda name: name NOT IN (
        'person', 'across_files', 'superseded', 'siblings', 'insured', 'content', 'copy', 'place', 'follows',
        'versions', 'one_history', 'first_entered'
    ))
FROM (
    SELECT * REPLACE (
        CASE WHEN NOT superseded THEN reason END AS reason,
        CASE WHEN superseded THEN 'superseded by a newer file' ELSE rule END AS rule
    )
    FROM newest
    QUALIFY superseded OR policy_id IS NULL OR count(*) FILTER (NOT superseded) OVER (PARTITION BY policy_id) = 1
    UNION ALL BY NAME
    SELECT * REPLACE (
        CASE
            WHEN reason IS NOT NULL OR rule IS NOT NULL THEN reason
            WHEN copy THEN 'repeated key, same record'
            WHEN versions > 1 AND NOT one_history THEN 'repeated key, records differ'
        END AS reason,
        coalesce(rule, CASE
            WHEN NOT copy AND one_history AND place < versions AND getvariable('unbroken')
            THEN 'continued by its reinstatement'
        END) AS rule,
        CASE
            WHEN place = 1 THEN entered
            WHEN getvariable('unbroken') THEN greatest(first_entered, issue_date)
            ELSE reinstatement_date
        END AS entered,
        CASE WHEN versions = 1 OR place = versions THEN reinstatement_date END AS reinstatement_date
    )
    FROM verdicts
);
