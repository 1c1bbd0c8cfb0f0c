-- The first age group that reaches into the next, among rows that are alike in all else.
SELECT age, age_to, next.age, next.age_to, next.first_row
FROM (
    SELECT *, lead({age: age, age_to: age_to, first_row: first_row}) OVER (
        PARTITION BY {{keys}} 0 ORDER BY age, age_to NULLS LAST
    ) AS next
    FROM (
        SELECT {{keys}} age, age_to, min(source_row) AS first_row
        FROM ({{rows}})
        WHERE age IS NOT NULL AND problem IS NULL AND coalesce(age_to >= age, true)
        GROUP BY ALL
    )
)
WHERE next.age <= coalesce(age_to, 999)
ORDER BY 5
LIMIT 1
