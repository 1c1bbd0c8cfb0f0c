-- The midpoint method, R = B - A/2, measures in half years: 2y is the anniversary in year y, and 2y + 1 mid-year.
-- Late entries, withdrawals and deaths fall on mid-year; a maturity stays to the end of its policy year.
WITH halves AS (
    SELECT
        *,
        -- An anniversary is the only day whose rate year is not that of the day before.
        year_begun(origin, start) + year_begun(origin, start - 1) + 1 AS first_half,
        CASE ending
            WHEN 'active' THEN year_begun(origin, stop) + year_begun(origin, stop - 1) + 1
            WHEN 'maturity' THEN 2 * year_begun(origin, stop - 1) + 2
            ELSE 2 * year_begun(origin, stop - 1) + 1
        END AS last_half
    FROM stints
    WHERE start < stop
)
SELECT * REPLACE (
    greatest(first_half, 2 * year(opens)) AS start,
    least(last_half, 2 * year(closes), 2 * year_begun(origin, died) + 1) AS stop
)
FROM halves
