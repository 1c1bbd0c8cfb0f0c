-- Records with the same start whose ids differ only by leading zeros, case or a final .0, and so count twice.
SELECT count(*) AS ids, coalesce(sum(deaths), 0) AS deaths
FROM (
    SELECT min({{key}}) AS one, max({{key}}) AS other, sum(deaths) - max(deaths) AS deaths
    FROM contested
    WHERE reason IS NULL AND rule IS NULL
    GROUP BY plain_id({{key}}), {{start}}
    HAVING one < other
);
