-- The commonest id in a spreadsheet's exponent form, if several rows have it.
SELECT {{id}}, count(*) AS n, min(source_row)
FROM ({{rows}})
WHERE contains({{id}}, '+') AND regexp_full_match({{id}}, '\d([.,]\d+)?[Ee]\+[1-9]\d')
GROUP BY ALL
HAVING n > 1
ORDER BY n DESC, 1
LIMIT 1
