-- The rejected records. A birth date that strayed into another column is not repeated.
SELECT
    file_number,
    source_row AS row,
    CASE WHEN NOT regexp_full_match(coalesce(placed.policy_id, life_id), '\d{4}-\d\d-\d\d.*|\d\d?[./]\d\d?[./]\d{4}')
        THEN coalesce(placed.policy_id, life_id) END AS policy_id,
    reason,
    coalesce(replace(detail, CAST(birth_date AS VARCHAR), '(the birth date)'), detail) AS detail
FROM placed
WHERE reason IS NOT NULL
ORDER BY file_number, source_row, reason, detail
LIMIT {{limit}};
