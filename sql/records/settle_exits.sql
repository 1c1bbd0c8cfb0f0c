-- Counting by life, another decrement than death: a life leaves when the last of its policies in force ends. One record
-- carries that event, with the amounts of all that end with it. A life that ends by death on that day has not left.
CREATE OR REPLACE TEMP VIEW lives_leaving AS
WITH policies AS MATERIALIZED (FROM lives),
events AS MATERIALIZED (
    SELECT life_id, file_number, source_row, event_on, gone_on, died, amount, (cause, policy_id, file_number, source_row) AS rank
    FROM policies
    WHERE is_event AND reason IS NULL AND rule IS NULL AND uncounted IS NULL
),
covered_still AS (
    SELECT DISTINCT events.life_id, events.gone_on
    FROM events JOIN policies AS other USING (life_id)
    WHERE other.reason IS NULL AND other.rule IS NULL AND during(events.gone_on, other.entered, other.stop)
        AND NOT during(events.gone_on, other.lapsed_from, other.lapsed_to)
        AND NOT during(events.gone_on, other.rated_from, other.rated_to)
),
verdicts AS (
    SELECT
        file_number, source_row,
        sum(amount) OVER same_day AS life_amount,
        CASE
            WHEN died < gone_on THEN 'after the death of its life'
            WHEN covered_still.life_id IS NOT NULL THEN 'another policy stays in force'
            WHEN row_number() OVER (same_day ORDER BY event_on, rank) > 1 THEN 'same exit on another policy'
        END AS verdict
    FROM events LEFT JOIN covered_still USING (life_id, gone_on)
    WINDOW same_day AS (PARTITION BY life_id, gone_on)
)
SELECT policies.* REPLACE (life_amount AS death_amount, coalesce(uncounted, verdict) AS uncounted)
FROM policies LEFT JOIN verdicts USING (file_number, source_row);
