-- Gives each policy or spell of `listed` the earliest of its exits in `leaving`, unless it has ended sooner by itself.
-- A lapse that was reinstated is only a gap: the slot `returns` holds reinstatements.sql.
-- Ids match as they stand, or else by their plain forms where that leaves one policy.
CREATE OR REPLACE TEMP MACRO is_lapse(status) AS status NOT IN ('death', 'maturity', 'active');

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
ending AS MATERIALIZED (
    SELECT
        *,
        coalesce(life_id, CASE WHEN getvariable('joint_lives') THEN concat_ws('/', birth_date, issue_age, sex) END)
            AS "join:person",
        min("join:person") OVER same_id < max("join:person") OVER same_id AS "join:joint"
    FROM policies SEMI JOIN named ON named.id = "join:id"
    WINDOW same_id AS (PARTITION BY "join:id")
    -- Of a life's spells, only the last can end in its exit.
    QUALIFY entry_age IS NULL OR entry_age = max(entry_age) OVER (PARTITION BY "join:id", "join:person")
),
-- A death on a joint policy is that of the life with its birth date, or else of those that died on its day.
met AS MATERIALIZED (
    SELECT
        p."join:record", e."join:exit", e.source_row, e.status, e.cause, e.report_date, e.exit_date AS day,
        {{ends}} AS moment,
        e.problem IS NOT NULL OR moment IS NULL AND e.status <> 'active' AS faulty,
        CASE WHEN NOT faulty AND possible(e.reinstatement_date) AND e.reinstatement_date > p.issue_date
            THEN e.reinstatement_date END AS told,
        CASE WHEN "join:joint" AND e.status = 'death' AND getvariable('decrement') = 'death' THEN
            2 * coalesce(e.birth_date = p.birth_date, false)::INTEGER
            + coalesce(p.status = 'death' AND moment = p.{{moment}}, false)::INTEGER
        END AS likeness,
        p.status AS own_status, p.{{moment}} AS own_end, "join:person"
    FROM given AS e JOIN named USING ("join:exit") JOIN ending AS p ON p."join:id" = named.id
),
likeliest AS (
    SELECT "join:exit", likeness, likeness = 0 OR likeness = 2 AND count(DISTINCT "join:person") > 1 AS whose_unknown
    FROM met
    WHERE likeness IS NOT NULL
    GROUP BY "join:exit", likeness
    QUALIFY likeness = max(likeness) OVER (PARTITION BY "join:exit")
),
theirs AS MATERIALIZED (
    FROM met LEFT JOIN likeliest USING ("join:exit", likeness) WHERE likeness IS NULL OR whose_unknown IS NOT NULL
),
returns AS MATERIALIZED ({{returns}}),
timed AS (
    SELECT
        theirs.*,
        coalesce(NOT faulty AND is_lapse(status) AND day < back, false) AS undone,
        -- The day of a death is exposed, so it wins a tie with the policy's own exit.
        coalesce(revived, false) OR coalesce(moment <= own_end OR own_status = 'death' AND status = 'death', true)
            AS before_end
    FROM theirs LEFT JOIN returns USING ("join:record")
    WHERE status IS DISTINCT FROM 'active' OR faulty
),
pairs AS MATERIALIZED (
    SELECT
        *,
        -- Whose death it was does not matter once the policy has ended.
        faulty OR coalesce(whose_unknown AND before_end AND moment <= coalesce(first_end, moment), false) AS unreadable,
        NOT unreadable AND before_end AS in_time,
        row_number() OVER (
            PARTITION BY "join:record" ORDER BY unreadable DESC, moment, status <> 'death', source_row
        ) AS place,
        row_number() OVER (PARTITION BY "join:record", moment, status ORDER BY source_row) > 1 AS copy
    FROM (
        SELECT *, min(moment) FILTER (whose_unknown IS NOT true) OVER (PARTITION BY "join:record") AS first_end
        FROM timed
        WHERE NOT undone
    )
),
fates AS (
    SELECT
        "join:exit",
        bool_or(place = 1 AND in_time) AS taken, bool_or(unreadable) AS unreadable, bool_and(copy) AS copy,
        bool_or(whose_unknown AND unreadable) AS whose_unknown
    FROM pairs
    GROUP BY ALL
),
in_force_again AS (
    SELECT policies.* REPLACE (
            CASE WHEN revived THEN 'active' ELSE status END AS status,
            CASE WHEN revived THEN NULL ELSE exit_date END AS exit_date,
            coalesce(back, reinstatement_date) AS reinstatement_date,
            least(reinstated_lapse, lapsed) AS reinstated_lapse
        ),
        doubt AS "join:doubt"
    FROM policies LEFT JOIN returns USING ("join:record")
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
FROM in_force_again AS listed
LEFT JOIN (SELECT *, in_time AS taken FROM pairs WHERE place = 1) AS exits USING ("join:record")
UNION ALL BY NAME
-- The exits themselves. One that its policy has taken is no second death, and none is a second policy of that id.
SELECT
    source_row,
    CASE
        WHEN problem IS NULL AND named.id IS NULL THEN 'exit matches no policy'
        WHEN problem IS NULL AND whose_unknown THEN 'a death, but not of which life'
        WHEN problem IS NULL AND unreadable THEN 'exit with no date'
        WHEN problem IS NULL AND copy THEN 'repeated exit'
    END AS problem_kind,
    CASE
        WHEN problem IS NOT NULL OR problem_kind IS NOT NULL THEN NULL
        WHEN taken THEN 'exit joined to its policy'
        WHEN fates."join:exit" IS NULL THEN 'not an exit'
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
