-- Counts and movements are cells already: rows of the same cell add up, in a fixed order, since they may be fractions.
SELECT
    {{dimensions}} age, age_to, issue_age, duration, year,
    sum(exposure ORDER BY exposure) AS exposure,
    sum(central_exposure ORDER BY central_exposure) AS central_exposure,
    sum(deaths ORDER BY deaths) AS deaths,
    sum(amount_exposure ORDER BY amount_exposure) AS amount_exposure,
    sum(amount_deaths ORDER BY amount_deaths) AS amount_deaths
FROM placed
WHERE outcome = 'counted'
GROUP BY ALL;
