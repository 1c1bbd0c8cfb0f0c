-- The distinct values of a column of words or labels, the commonest first.
SELECT {{text}} AS word
FROM {{rows}}
WHERE word IS NOT NULL
GROUP BY word
ORDER BY count(*) DESC, word
LIMIT 2000
