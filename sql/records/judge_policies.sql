-- Checks each policy on its own, and finds the origin of its rate years and the age there.
-- `reason` says why a record is rejected, and `detail` gives the values; neither may give away a birth date.
CREATE OR REPLACE TEMP VIEW judged AS
WITH dated AS (
    SELECT
        * REPLACE (age_at_issue(birth_date, issue_date, issue_age) AS issue_age),
        issue_age AS given_age,
        coalesce(birth_date, issue_date - CAST(floor(least(greatest(issue_age, 0), 999) * 365.25) AS INTEGER)) AS born,
        CASE WHEN entry_date > issue_date THEN entry_date ELSE issue_date END AS entered,
        -- The exit date of an active policy is no event: it may be the day on which cover is due to end.
        CASE WHEN status <> 'active' THEN exit_date END AS left_on
    FROM records
),
checked AS (
    SELECT
        *,
        CASE
            WHEN rule IS NOT NULL THEN NULL
            WHEN problem IS NOT NULL THEN 'unreadable value'
            WHEN issue_date IS NULL THEN 'no issue date'
            WHEN birth_date IS NULL AND getvariable('rate_year') <> 'policy' THEN 'no birth date'
            WHEN birth_date IS NULL AND given_age IS NULL THEN 'no birth date or issue age'
            WHEN status IS NULL THEN 'no status'
            WHEN exit_date IS NULL AND status = 'death' THEN 'death with no date'
            WHEN exit_date IS NULL AND status <> 'active' THEN 'exit with no date'
            WHEN issue_date < DATE '1500-01-01' OR entered > DATE '2200-12-31' THEN 'impossible date'
            WHEN birth_date > issue_date THEN 'birth after issue'
            WHEN exit_date < issue_date THEN 'exit before issue'
            WHEN exit_date < entry_date THEN 'exit before entry'
            WHEN birth_date IS NULL AND given_age < 0 THEN 'negative age'
            WHEN above_125(born, coalesce(left_on, entered)) THEN 'age above 125'
            WHEN amount < 0 OR amount > 1e18 THEN 'negative or impossible amount'
            WHEN life_id IS NULL AND getvariable('by_life') THEN 'no life id'
            WHEN report_date < exit_date AND status = 'death' THEN 'death reported before it happened'
            WHEN substandard_to < substandard_from THEN 'substandard time ends before it starts'
            WHEN reinstatement_date < issue_date OR above_125(born, reinstatement_date)
                OR reinstatement_date > exit_date AND status IN ('death', 'maturity') THEN 'impossible reinstatement'
        END AS reason
    FROM dated
)
SELECT
    * EXCLUDE (given_age, left_on, problem, entry_date),
    CAST(status IS NOT DISTINCT FROM 'death' AS DOUBLE) AS deaths,
    entered AS first_date,
    greatest(entered, left_on, reinstatement_date) AS last_date,
    CASE getvariable('rate_year')
        WHEN 'policy' THEN issue_date
        WHEN 'age' THEN birth_date
        ELSE make_date(year(birth_date), 1, 1)
    END AS origin,
    CASE WHEN getvariable('rate_year') = 'policy' THEN issue_age ELSE 0 END AS origin_age,
    CASE reason
        WHEN 'unreadable value' THEN problem
        WHEN 'exit with no date' THEN 'status ' || status
        WHEN 'impossible date' THEN concat_ws(', ', 'issue_date ' || issue_date, 'entry_date ' || entry_date)
        WHEN 'exit before issue' THEN concat('exit_date ', exit_date, ', issue_date ', issue_date)
        WHEN 'exit before entry' THEN concat('exit_date ', exit_date, ', entry_date ', entry_date)
        WHEN 'negative age' THEN 'issue_age ' || given_age
        WHEN 'negative or impossible amount' THEN 'amount ' || amount
        WHEN 'death reported before it happened' THEN concat('report_date ', report_date, ', exit_date ', exit_date)
        WHEN 'substandard time ends before it starts' THEN concat(substandard_from, ' to ', substandard_to)
        WHEN 'impossible reinstatement' THEN 'reinstatement_date ' || reinstatement_date
    END AS detail
FROM checked;
