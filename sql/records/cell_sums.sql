-- A file's deaths and exposure in each cell that has deaths, to find cells that two files both deliver.
SELECT hash({{dimensions}} age, issue_age, duration, year) AS cell, sum(deaths) AS deaths, sum({{base}}) AS exposure
FROM judged
WHERE reason IS NULL AND rule IS NULL AND deaths > 0
GROUP BY cell
ORDER BY cell
LIMIT 20000
