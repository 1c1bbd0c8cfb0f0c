-- Cuts each policy into its times before and after a lapse, and before and after being substandard.
-- Whoever leaves for a gap is a withdrawal.
(
    SELECT * EXCLUDE (piece_from, piece_until) REPLACE (
        greatest(entered, piece_from) AS entered,
        least(stop, piece_until) AS stop,
        CASE WHEN piece_until < stop THEN 'withdrawal' ELSE ending END AS ending
    )
    FROM (
        SELECT
            placed.*,
            greatest(CASE WHEN after_lapse THEN lapsed_to END, CASE WHEN after_rating THEN rated_to END) AS piece_from,
            least(
                CASE WHEN after_lapse THEN never() ELSE lapsed_from END,
                CASE WHEN after_rating THEN never() ELSE rated_from END
            ) AS piece_until
        FROM placed, (VALUES (false), (true)) AS lapse(after_lapse), (VALUES (false), (true)) AS rating(after_rating)
    )
)
