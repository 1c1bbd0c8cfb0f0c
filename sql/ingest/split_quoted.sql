-- Splits lines that may have quoted cells.
-- A line that leaves a quote open is joined with those up to the next odd quote, if together they make a record.
-- Otherwise it stands alone as a fault, so that one stray quote cannot swallow the rows after it.
WITH odd AS (
    SELECT source_row AS first, lead(source_row) OVER (ORDER BY source_row) AS last, line
    FROM {{lines}}
    WHERE (strlen(line) - strlen(replace(line, '"', ''))) % 2 = 1
), spanned AS (
    SELECT first, last, unnest(range(first, last + 1)) AS source_row
    FROM odd
    WHERE last - first <= 100 AND regexp_full_match(line, {{opening}})
), joined AS MATERIALIZED (
    SELECT first, last, string_agg(coalesce(line, ''), ' ' ORDER BY source_row) AS record
    FROM spanned JOIN {{lines}} USING (source_row)
    GROUP BY first, last
    HAVING regexp_full_match(record, {{record}})
), records AS (
    SELECT source_row, line
    FROM {{lines}} ANTI JOIN (SELECT unnest(range(first, last + 1)) AS source_row FROM joined) USING (source_row)
    UNION ALL
    SELECT first, record FROM joined
)
SELECT
    source_row,
    CASE
        WHEN fault IS NOT NULL OR NOT contains(line, '"') THEN string_split(line, {{separator}})
        ELSE list_transform(
            regexp_extract_all(line || {{separator}}, {{field}}, 1),
            lambda cell: CASE
                WHEN ltrim(cell, ' =')[1] = '"' THEN replace(rtrim(ltrim(cell, ' ='))[2:-2], '""', '"') ELSE cell
            END
        )
    END AS cells,
    fault
FROM (
    SELECT *, CASE
        WHEN contains(line, '"') AND NOT regexp_full_match(line, {{record}}) THEN 'a quote is not closed where it should be'
    END AS fault
    FROM records
)
