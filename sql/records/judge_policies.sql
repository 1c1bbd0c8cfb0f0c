-- Checks each policy on its own, and works out its issue age.
-- `reason` says why a record is rejected, and `detail` gives the values; neither may give away a birth date.
-- A test that starts with IS NOT NULL costs nothing in a file without that column.
CREATE OR REPLACE TEMP VIEW checked AS
WITH tested AS (
    SELECT
        *,
        CASE
            WHEN rule IS NOT NULL THEN NULL
            WHEN problem IS NOT NULL THEN problem_kind
            WHEN issue_date IS NULL THEN 'no issue date'
            WHEN birth_date IS NULL AND getvariable('rate_year') <> 'policy' THEN 'no birth date'
            WHEN birth_date IS NULL AND issue_age IS NULL THEN 'no birth date or issue age'
            WHEN status IS NULL THEN 'no status'
            WHEN exit_date IS NULL AND status <> 'active'
                THEN CASE WHEN status = 'death' THEN 'death with no date' ELSE 'exit with no date' END
            WHEN NOT possible(issue_date) OR entry_date IS NOT NULL AND NOT possible(entry_date) THEN 'impossible date'
            WHEN birth_date > issue_date THEN 'birth after issue'
            WHEN exit_date < issue_date THEN 'exit before issue'
            WHEN entry_date IS NOT NULL AND exit_date < entry_date THEN 'exit before entry'
            WHEN issue_age IS NOT NULL AND birth_date IS NULL AND issue_age < 0 THEN 'negative age'
            WHEN above_125(born, issue_date) OR entry_date IS NOT NULL AND above_125(born, entry_date)
                THEN 'age above 125'
            -- The exit date of an active policy may be the day on which cover is due to end, however far off.
            WHEN above_125(born, exit_date) AND status <> 'active' THEN 'age above 125'
            WHEN amount < 0 OR amount > 1e18 THEN 'negative or impossible amount'
            WHEN weight < 0 OR weight > 1e12 THEN 'negative or impossible weight'
            WHEN getvariable('by_life') AND life_id IS NULL THEN 'no life id'
            WHEN report_date IS NOT NULL AND report_date < exit_date AND status = 'death'
                THEN 'death reported before it happened'
            WHEN substandard_to IS NOT NULL AND substandard_to < substandard_from
                THEN 'substandard time ends before it starts'
            WHEN reinstatement_date IS NOT NULL AND (
                reinstatement_date < issue_date OR above_125(born, reinstatement_date)
                OR reinstatement_date > exit_date AND status IN ('death', 'maturity')
            ) THEN 'impossible reinstatement'
        END AS reason
    FROM (SELECT *, birth_or_guess(birth_date, issue_date, issue_age) AS born FROM records)
)
SELECT
    * EXCLUDE (problem, problem_kind, born) REPLACE (CAST(age_at_issue(birth_date, issue_date, issue_age) AS INTEGER) AS issue_age),
    CASE WHEN reason IS NOT NULL THEN CASE reason
        WHEN problem_kind THEN problem
        WHEN 'exit with no date' THEN 'status ' || status
        WHEN 'impossible date' THEN concat_ws(', ', 'issue_date ' || issue_date, 'entry_date ' || entry_date)
        -- So long before, it may be the birth date in the wrong column.
        WHEN 'exit before issue' THEN CASE WHEN issue_date - exit_date < 15 * 365
            THEN concat('exit_date ', exit_date, ', issue_date ', issue_date) END
        WHEN 'exit before entry' THEN concat('exit_date ', exit_date, ', entry_date ', entry_date)
        WHEN 'negative age' THEN 'issue_age ' || issue_age
        WHEN 'negative or impossible amount' THEN 'amount ' || amount
        WHEN 'death reported before it happened' THEN concat('report_date ', report_date, ', exit_date ', exit_date)
        WHEN 'substandard time ends before it starts' THEN concat(substandard_from, ' to ', substandard_to)
        WHEN 'impossible reinstatement' THEN 'reinstatement_date ' || reinstatement_date
    END END AS detail
FROM tested;
