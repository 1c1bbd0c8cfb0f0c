-- The rejected records. A birth date that strayed into another column is not repeated.
SELECT
    file_number,
    source_row AS row,
    coalesce(policy_id, life_id) AS policy_id,
    reason,
    coalesce(replace(detail, CAST(birth_date AS VARCHAR), '(the birth date)'), detail) AS detail
FROM placed
WHERE reason IS NOT NULL
ORDER BY file_number, source_row, reason, detail
LIMIT {{limit}};
