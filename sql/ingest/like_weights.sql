-- What a column would make of the lives and the deaths, if it were their number. Nothing, unless all values could be.
SELECT
    count(*), count(DISTINCT weight), CASE WHEN count(*) = count(*) FILTER (weight >= 0) THEN sum(weight) END,
    count(*) FILTER (status = 'death'), coalesce(sum(weight) FILTER (status = 'death'), 0), max(weight)
FROM (SELECT status, try_cast({{key}} AS DOUBLE) AS weight FROM ({{rows}}))
