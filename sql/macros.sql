-- Values on the published tables, at any rate of interest, as macros of warehouse.duckdb.
-- Each is null where it needs a rate that the table lacks, or where there is no such table.

-- The rates that the macros read. The columns have odd names because a macro's arguments are pasted into its text,
-- where a column called `age` would capture the caller's `age`. In "#versions", '' stands for the newest.
CREATE SCHEMA IF NOT EXISTS _macros;

-- A generation that is not among a projection's `birth_years` is read off `projected_rates`, which has no select rates.
-- A study may have `birth_year` or `decrement` as its own, in `by`.
CREATE OR REPLACE VIEW _macros.tables AS
SELECT
    l.study, l.version, l.segment, l.table_name, l.age, l.issue_age, l.duration, l.qx,
    CASE WHEN NOT regexp_matches(l.segment, '(?i)(^|, )birth_year=') THEN l.birth_year::INTEGER END AS born,
    false AS lacks_select
FROM history.life_tables AS l
WHERE coalesce(l.decrement, 'death') = 'death' OR regexp_matches(l.segment, '(?i)(^|, )decrement=')
UNION ALL
SELECT p.study, p.version, p.segment, p.table_name, p.age, NULL, NULL, p.qx, p.year - p.age, t.is_select
FROM history.projected_rates AS p
JOIN (
    SELECT
        l.study, l.version, l.segment, l.table_name,
        list(DISTINCT TRY_CAST(l.birth_year AS INTEGER)) AS listed, count(l.duration) > 0 AS is_select
    FROM history.life_tables AS l
    WHERE l.birth_year IS NOT NULL
    GROUP BY l.study, l.version, l.segment, l.table_name
) AS t ON t.study = p.study AND t.version = p.version AND t.segment = p.segment AND t.table_name = p.table_name
WHERE NOT list_contains(t.listed, p.year - p.age);

CREATE OR REPLACE VIEW _macros.rates AS
SELECT
    r.study AS "#study",
    r.segment AS "#segment",
    r.table_name AS "#table",
    list_concat(v.names, [v.version::VARCHAR], CASE WHEN v.newest THEN [''] END) AS "#versions",
    r.age AS "#age",
    r.issue_age AS "#issue_age",
    coalesce(r.born, -1) AS "#born",
    r.lacks_select AS "#lacks_select",
    coalesce(max(r.duration) OVER one_table + 1, 0) AS "#select_years",
    max(r.issue_age) OVER one_table AS "#last_issue_age",
    r.qx AS "#q"
FROM _macros.tables AS r
JOIN main.versions AS v ON r.study = v.study AND r.version = v.version
WINDOW one_table AS (PARTITION BY r.study, r.version, r.segment, r.table_name, r.born);

-- The value at issue of what is paid at the end of each policy year t with start <= t < stop: `if_alive` on surviving
-- the year, `if_dead` on dying in it. A null `stop` is for life. The fold is V(t) = paid(t) + v p(t) V(t + 1), from the
-- last year back to the first, and turns null at a missing year.
--
-- With deaths spread evenly over the year of age, a life aged x + s is exactly a mix of one aged x and one aged x + 1,
-- in the proportion 1 − s to s p(x). "#up" is 0 for the first of them and 1 for the second.
CREATE OR REPLACE MACRO _macros.present_value(
    study, age, interest, start, stop, if_alive, if_dead, segment, table_name, ultimate, version, birth_year
) AS (
    SELECT CASE
        WHEN NOT (interest > -0.5 AND interest < 1) THEN error('The rate of interest is out of range. Write 3% as 0.03.')
        WHEN birth_year <> round(birth_year) THEN error('birth_year must be a whole number, such as year(birth_date).')
        WHEN interest IS NULL OR NOT coalesce(start = round(start) AND coalesce(stop = abs(round(stop)), true), false)
            THEN NULL
        WHEN "#part" * "#p" = 0 THEN "#younger"
        ELSE ((1 - "#part") * "#younger" + "#part" * "#p" * "#older") / (1 - "#part" + "#part" * "#p")
    END
    FROM (
        SELECT
            max("#part") AS "#part",
            max("#p") FILTER ("#up" = 0) AS "#p",
            max("#found".value) FILTER ("#up" = 0 AND "#found".t = 0) AS "#younger",
            max("#found".value) FILTER ("#up" = 1 AND "#found".t = 0) AS "#older"
        FROM (
            SELECT "#up", max("#part") AS "#part", max(1 - "#q") FILTER ("#t" = 0) AS "#p", list_reduce(
                list({
                    t: "#t",
                    value: CASE
                        WHEN "#t" < start OR "#t" >= stop THEN 0
                        ELSE (if_alive * (1 - "#q") + if_dead * "#q") / (1 + interest)
                    END,
                    carry: CASE WHEN "#t" >= stop THEN 0 ELSE (1 - "#q") / (1 + interest) END
                } ORDER BY "#t" DESC),
                lambda "#later", "#year": {
                    t: "#year".t,
                    value: "#year".value + CASE
                        WHEN "#year".carry = 0 THEN 0
                        WHEN "#later".t = "#year".t + 1 THEN "#year".carry * "#later".value
                    END,
                    carry: 0::DOUBLE
                },
                -- An aggregate must name one of its own columns, or it would be the caller's.
                {t: max(stop::DOUBLE + 0 * "#t"), value: 0::DOUBLE, carry: 0::DOUBLE}
            ) AS "#found"
            FROM (
                SELECT
                    *,
                    floor(age::DOUBLE) + "#up" AS "#x",
                    "#age" - floor(age::DOUBLE) - "#up" AS "#t",
                    age::DOUBLE - floor(age::DOUBLE) AS "#part"
                FROM _macros.rates, (VALUES (0), (1)) AS "#neighbours" ("#up")
                WHERE "#study" = study AND "#segment" = segment AND "#table" = table_name
                    AND "#born" = coalesce(birth_year, -1) AND (ultimate OR NOT "#lacks_select")
                    AND list_contains("#versions", coalesce(version::VARCHAR, ''))
            )
            WHERE ("#up" = 0 OR "#part" > 0) AND "#t" >= 0 AND (stop IS NULL OR "#t" < greatest(stop, 1))
                AND CASE
                    WHEN ultimate OR "#x" > "#last_issue_age" THEN "#issue_age" IS NULL AND ultimate IS NOT NULL
                    WHEN NOT ultimate THEN coalesce("#issue_age" = "#x", "#t" >= "#select_years")
                END
            GROUP BY "#up"
        )
    )
);

CREATE OR REPLACE MACRO pure_endowment(
    study, age, interest, term,
    segment := 'all', table_name := 'main', ultimate := false, version := NULL, birth_year := NULL
) AS (term = 0)::INTEGER
    + _macros.present_value(study, age, interest, term - 1, term, 1, 0, segment, table_name, ultimate, version, birth_year);
COMMENT ON MACRO pure_endowment IS 'The value of 1 paid on surviving the term.';

CREATE OR REPLACE MACRO term_insurance(
    study, age, interest, term,
    segment := 'all', table_name := 'main', ultimate := false, version := NULL, birth_year := NULL
) AS CASE WHEN term >= 0 THEN
    _macros.present_value(study, age, interest, 0, term, 0, 1, segment, table_name, ultimate, version, birth_year)
END;
COMMENT ON MACRO term_insurance IS 'The value of 1 paid at the end of the year of death, within the term.';

CREATE OR REPLACE MACRO endowment(
    study, age, interest, term,
    segment := 'all', table_name := 'main', ultimate := false, version := NULL, birth_year := NULL
) AS term_insurance(study, age, interest, term, segment, table_name, ultimate, version, birth_year)
    + pure_endowment(study, age, interest, term, segment, table_name, ultimate, version, birth_year);
COMMENT ON MACRO endowment IS 'The value of 1 paid at the end of the year of death, or of the term.';

CREATE OR REPLACE MACRO whole_life(
    study, age, interest,
    segment := 'all', table_name := 'main', ultimate := false, version := NULL, birth_year := NULL
) AS _macros.present_value(study, age, interest, 0, NULL, 0, 1, segment, table_name, ultimate, version, birth_year);
COMMENT ON MACRO whole_life IS 'The value of 1 paid at the end of the year of death.';

CREATE OR REPLACE MACRO annuity_immediate(
    study, age, interest, term := NULL, deferred := 0,
    segment := 'all', table_name := 'main', ultimate := false, version := NULL, birth_year := NULL
) AS CASE WHEN deferred >= 0 AND coalesce(term >= 0, true) THEN
    _macros.present_value(study, age, interest, deferred, deferred + term, 1, 0, segment, table_name, ultimate, version, birth_year)
END;
COMMENT ON MACRO annuity_immediate IS 'The value of 1 a year in arrears, for life or for the term, after any deferral.';

CREATE OR REPLACE MACRO annuity_due(
    study, age, interest, term := NULL, deferred := 0,
    segment := 'all', table_name := 'main', ultimate := false, version := NULL, birth_year := NULL
) AS CASE WHEN deferred >= 0 AND coalesce(term >= 0, true) THEN
    (deferred = 0 AND term IS DISTINCT FROM 0)::INTEGER + _macros.present_value(
        study, age, interest, deferred - 1, CASE WHEN deferred + term = 0 THEN 0 ELSE deferred + term - 1 END,
        1, 0, segment, table_name, ultimate, version, birth_year
    )
END;
COMMENT ON MACRO annuity_due IS 'The value of 1 a year in advance, for life or for the term, after any deferral.';

CREATE OR REPLACE MACRO survival(
    study, age, years,
    segment := 'all', table_name := 'main', ultimate := false, version := NULL, birth_year := NULL
) AS pure_endowment(study, age, 0, years, segment, table_name, ultimate, version, birth_year);
COMMENT ON MACRO survival IS 'The probability of surviving the years.';

CREATE OR REPLACE MACRO life_expectancy(
    study, age,
    segment := 'all', table_name := 'main', ultimate := false, version := NULL, birth_year := NULL
) AS 0.5 + _macros.present_value(study, age, 0, 0, NULL, 1, 0, segment, table_name, ultimate, version, birth_year);
COMMENT ON MACRO life_expectancy IS 'The complete expectation of life.';
