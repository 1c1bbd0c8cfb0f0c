-- By the distributed method, the rest of a rate year is booked in its two calendar years, and only inside the period.
UNION ALL
SELECT
    deaths.*,
    begun + later AS year,
    0,
    ticks(
        least(next_anniversary, closes, make_date(year + 1, 1, 1)) - greatest(gone_on, opens, make_date(year, 1, 1)),
        year_days
    ),
    CASE WHEN getvariable('whole_years') THEN begun ELSE year END
FROM deaths, (VALUES (0), (1)) AS parts(later)
WHERE observed
