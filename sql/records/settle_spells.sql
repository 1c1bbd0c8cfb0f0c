-- The spells of one id must follow each other, and none may follow its death. If not, all of them are rejected,
-- save that of identical spells the first counts.
CREATE OR REPLACE TEMP VIEW settled AS
WITH copies AS (
    SELECT *, row_number() OVER (
        PARTITION BY {{dimensions}} policy_id, life_id, entry_age, exit_age, status, amount, weight, cause, reason, rule
        ORDER BY file_number, source_row
    ) > 1 AS copy
    FROM contested
),
ordered AS (
    SELECT
        *,
        reason IS NULL AND rule IS NULL AND NOT copy AS usable,
        -- A billionth of a year allows for ages that were rounded on their way here.
        entry_age < max(exit_age) OVER earlier - 1e-9
            OR sum(coalesce(weight, 1) * CAST(status = 'death' AS INTEGER)) OVER earlier > 0 AS clashes
    FROM copies
    WINDOW earlier AS (
        PARTITION BY policy_id, life_id, reason IS NULL AND rule IS NULL AND NOT copy
        ORDER BY entry_age, exit_age, status = 'death' ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )
)
SELECT * EXCLUDE (copy, usable, clashes) REPLACE (
    CASE
        WHEN reason IS NOT NULL OR rule IS NOT NULL THEN reason
        WHEN copy THEN 'repeated key, same record'
        WHEN bool_or(usable AND clashes) OVER (PARTITION BY policy_id, life_id) THEN 'spells overlap or follow a death'
    END AS reason
)
FROM ordered;
