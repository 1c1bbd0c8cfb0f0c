-- Before a join of exits: a lapse that was reinstated is only a gap, and must not hide the death or exit after it.
-- The policy is active again, and a lapse among the exits is no exit. A policy with several records is left as it is.
CREATE OR REPLACE TEMP MACRO undone(status, left_on, back) AS
    coalesce(status NOT IN ('death', 'maturity', 'active') AND left_on < back, false);

CREATE OR REPLACE TEMP VIEW returns AS
SELECT "join:plain", max(reinstatement_date) AS "join:back"
FROM ({{listed}})
GROUP BY ALL
HAVING count(*) = 1 AND "join:back" IS NOT NULL;

CREATE OR REPLACE TEMP VIEW leaving AS
SELECT given.* REPLACE (
    CASE WHEN problem IS NULL AND undone(status, exit_date, "join:back") THEN 'active' ELSE status END AS status
)
FROM ({{leaving}}) AS given LEFT JOIN returns USING ("join:plain");

CREATE OR REPLACE TEMP VIEW listed AS
WITH lapses AS (
    SELECT "join:plain", min(exit_date) AS "join:lapsed"
    FROM (FROM ({{listed}}) UNION ALL BY NAME FROM ({{leaving}})) JOIN returns USING ("join:plain")
    WHERE undone(status, exit_date, "join:back")
    GROUP BY ALL
)
SELECT own.* REPLACE (
    CASE WHEN undone(status, exit_date, "join:back") THEN 'active' ELSE status END AS status,
    CASE WHEN NOT undone(status, exit_date, "join:back") THEN exit_date END AS exit_date,
    least(reinstated_lapse, "join:lapsed") AS reinstated_lapse
)
FROM ({{listed}}) AS own LEFT JOIN returns USING ("join:plain") LEFT JOIN lapses USING ("join:plain");
