-- Hardy's formula measures in half years: 2y is 1 January of year y, and 2y + 1 mid-year. Whoever is in force at the
-- end of 31 December has the half year on either side of it, so every entry and exit falls on mid-year.
SELECT * REPLACE (
    greatest(2 * year(start) + 1, 2 * year(opens)) AS start,
    least(
        CASE ending
            WHEN 'active' THEN year(stop) + year(stop - 1) + 1
            WHEN 'death' THEN 2 * year(stop - 1) + 1
            ELSE 2 * year(stop) + 1
        END,
        2 * year(closes)
    ) AS stop
)
FROM stints
WHERE start < stop
