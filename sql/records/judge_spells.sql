-- Checks each spell on its own, and brings its ages to years.
-- Ages are not shown for a reject: with the date of the extract they would give the birth date.
CREATE OR REPLACE TEMP VIEW checked AS
WITH in_years AS (
    SELECT * REPLACE (
        entry_age / getvariable('units_a_year') AS entry_age,
        exit_age / getvariable('units_a_year') AS exit_age
    )
    FROM records
)
SELECT
    * EXCLUDE (problem, problem_kind),
    CASE
        WHEN rule IS NOT NULL THEN NULL
        WHEN problem IS NOT NULL THEN problem_kind
        WHEN entry_age IS NULL OR exit_age IS NULL THEN 'no entry or exit age'
        WHEN status IS NULL THEN 'no status'
        WHEN entry_age < 0 THEN 'negative age'
        WHEN exit_age < entry_age THEN 'exit before entry'
        WHEN exit_age >= 126 THEN 'age above 125'
        WHEN amount < 0 OR amount > 1e18 THEN 'negative or impossible amount'
        WHEN weight < 0 OR weight > 1e12 THEN 'negative or impossible weight'
    END AS reason,
    CASE reason
        WHEN problem_kind THEN problem
        WHEN 'negative or impossible amount' THEN 'amount ' || amount
    END AS detail,
    CAST(status IS NOT DISTINCT FROM getvariable('decrement') AS DOUBLE) * coalesce(abs(weight), 1) AS deaths,
    CAST(NULL AS DATE) AS first_date,
    CAST(NULL AS DATE) AS last_date
FROM in_years;
