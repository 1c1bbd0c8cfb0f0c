-- What tells rows of counts from rows of lives.
SELECT count(*), count(DISTINCT age), sum(deaths), bool_and(deaths IN (0, 1)), count(*) FILTER ({{base}} > 1.01)
FROM ({{rows}})
