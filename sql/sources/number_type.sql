-- The type that holds a column of exact numbers. Whole ones may be ids, so none of their digits may be lost.
SELECT CASE
    WHEN NOT bool_and(regexp_full_match({{value}}, '-?\d+(\.0*)?')) THEN 'DOUBLE'
    WHEN max(strlen(split_part({{value}}, '.', 1))) <= 5 THEN 'INTEGER'
    WHEN max(strlen(split_part({{value}}, '.', 1))) > 18 THEN 'digits'
    ELSE 'BIGINT'
END
FROM {{rows}}
