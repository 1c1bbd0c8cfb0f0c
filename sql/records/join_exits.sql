-- Gives each policy or spell of `listed` the earliest of its exits in `leaving`, unless it has ended sooner by itself.
-- Ids match as they stand, or else by their plain forms where that leaves one policy.
CREATE OR REPLACE TABLE joined AS
WITH policies AS MATERIALIZED (SELECT *, row_number() OVER () AS "join:record" FROM listed),
given AS MATERIALIZED (SELECT *, row_number() OVER () AS "join:exit" FROM leaving),
named AS MATERIALIZED (
    SELECT e."join:exit", coalesce(exact."join:id", loose.id) AS id, exact."join:id" IS NULL AS loosely
    FROM given AS e
    LEFT JOIN (SELECT DISTINCT "join:id" FROM policies SEMI JOIN given USING ("join:id")) AS exact USING ("join:id")
    LEFT JOIN (
        SELECT "join:plain", min("join:id") AS id
        FROM policies SEMI JOIN given USING ("join:plain")
        GROUP BY ALL
        HAVING min("join:id") = max("join:id")
    ) AS loose USING ("join:plain")
),
pairs AS MATERIALIZED (
    SELECT
        p."join:record", e."join:exit", e.source_row, e.status, e.cause, e.report_date,
        {{ends}} AS moment,
        e.problem IS NOT NULL OR moment IS NULL AND e.status <> 'active' AS unreadable,
        -- The day of a death is exposed, so it wins a tie with the policy's own exit.
        NOT unreadable AND coalesce(moment <= p.{{moment}} OR p.status = 'death' AND e.status = 'death', true) AS in_time,
        row_number() OVER (
            PARTITION BY p."join:record" ORDER BY unreadable DESC, moment, e.status <> 'death', e.source_row
        ) AS place,
        row_number() OVER (PARTITION BY p."join:record", moment, e.status ORDER BY e.source_row) > 1 AS copy
    FROM given AS e
    JOIN named USING ("join:exit")
    JOIN (
        -- Of a life's spells, only the last can end in its exit.
        FROM policies SEMI JOIN named ON named.id = "join:id"
        QUALIFY entry_age IS NULL OR entry_age = max(entry_age) OVER (PARTITION BY "join:id")
    ) AS p ON p."join:id" = named.id
    WHERE e.status IS DISTINCT FROM 'active' OR e.problem IS NOT NULL
),
fates AS (
    SELECT
        "join:exit",
        bool_or(place = 1 AND in_time) AS taken, bool_or(unreadable) AS unreadable, bool_and(copy) AS copy
    FROM pairs
    GROUP BY ALL
)
SELECT listed.* REPLACE (
        CASE WHEN taken THEN coalesce(exits.report_date, listed.report_date) ELSE listed.report_date END AS report_date,
        CASE WHEN taken THEN exits.status WHEN unreadable AND exits.status IN ('death', getvariable('decrement')) THEN NULL
            ELSE listed.status END AS status,
        CASE WHEN taken THEN least(moment, listed.{{moment}}) ELSE listed.{{moment}} END AS {{moment}},
        CASE WHEN taken AND exits.status = getvariable('decrement') THEN coalesce(exits.cause, listed.cause)
            ELSE listed.cause END AS cause,
        coalesce(listed.problem, CASE WHEN unreadable THEN 'row ' || exits.source_row % (1::BIGINT << 40) || ' of the exits' END)
            AS problem
    ),
    CASE WHEN listed.problem IS NULL AND unreadable THEN 'its exit cannot be read' END AS problem_kind,
    CAST(NULL AS VARCHAR) AS set_aside,
    CASE WHEN taken AND listed.status = getvariable('decrement') AND exits.status <> listed.status THEN 'overruled' END
        AS "join:event"
FROM policies AS listed
LEFT JOIN (SELECT *, in_time AS taken FROM pairs WHERE place = 1) AS exits USING ("join:record")
UNION ALL BY NAME
-- The exits themselves. One that its policy has taken is no second death, and none is a second policy of that id.
SELECT
    source_row,
    CASE
        WHEN problem IS NULL AND named.id IS NULL THEN 'exit matches no policy'
        WHEN problem IS NULL AND unreadable THEN 'exit with no date'
        WHEN problem IS NULL AND copy THEN 'repeated exit'
    END AS problem_kind,
    CASE
        WHEN problem IS NOT NULL OR problem_kind IS NOT NULL THEN NULL
        WHEN taken THEN 'exit joined to its policy'
        WHEN status = 'active' THEN 'not an exit'
        ELSE 'exit after the policy had ended'
    END AS set_aside,
    coalesce(problem, CASE WHEN problem_kind IS NOT NULL THEN concat('status ', status) END) AS problem,
    CASE WHEN NOT coalesce(taken, false) THEN status END AS status,
    CASE WHEN named.id IS NULL THEN policy_id END AS policy_id,
    CASE WHEN named.id IS NULL THEN life_id END AS life_id,
    CASE
        WHEN set_aside = 'exit after the policy had ended' AND status = getvariable('decrement') THEN 'too late'
        WHEN loosely AND named.id IS NOT NULL THEN 'loosely'
    END AS "join:event"
FROM given JOIN named USING ("join:exit") LEFT JOIN fates USING ("join:exit");
