-- For each status: its rows, those with an exit date, and those with something that only deaths have.
SELECT {{text}} AS status, count(*), count(*) FILTER ({{ended}}), count(*) FILTER ({{died}})
FROM {{rows}}
GROUP BY {{text}}
